//! The document: which elements may stand where, and the values of attributes.

use roxmltree::{Document, Error, Node, ParsingOptions};

use super::Fault::{Invalid, Limit, Unsupported};
use super::expr::Expr;
use super::{Place, Refusal, Result};

const PACKAGES: &str = "http://www.sbml.org/sbml/level3/";
pub const COMP: &str = "http://www.sbml.org/sbml/level3/version1/comp/version1";
const MAX_NODES: u32 = 10_000_000;

/// The children that an element may have. Any may have `notes`, an `annotation`, and what replaces it or is replaced.
const CHILDREN: &[(&str, &str)] = &[
    ("sbml", "model listOfModelDefinitions listOfExternalModelDefinitions"),
    (
        "model modelDefinition",
        "listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes listOfSpeciesTypes listOfCompartments \
         listOfSpecies listOfParameters listOfInitialAssignments listOfRules listOfConstraints listOfReactions \
         listOfEvents listOfSubmodels listOfPorts",
    ),
    ("listOfRules", "assignmentRule rateRule algebraicRule"),
    ("listOfReactants listOfProducts", "speciesReference"),
    ("listOfModifiers", "modifierSpeciesReference"),
    ("listOfSpecies", "species"),
    ("unitDefinition", "listOfUnits"),
    ("reaction", "listOfReactants listOfProducts listOfModifiers kineticLaw"),
    ("speciesReference", "stoichiometryMath"),
    ("kineticLaw", "math listOfParameters listOfLocalParameters"),
    ("event", "trigger delay priority listOfEventAssignments"),
    ("constraint", "math message"),
    (
        "functionDefinition initialAssignment assignmentRule rateRule algebraicRule stoichiometryMath trigger delay \
         priority eventAssignment",
        "math",
    ),
    ("submodel", "listOfDeletions"),
    ("port deletion replacedElement replacedBy sBaseRef", "sBaseRef"),
];
/// The attributes of the elements on which a misspelt one would leave a default in force.
const ATTRIBUTES: &[(&str, &str)] = &[
    (
        "model modelDefinition",
        "conversionFactor substanceUnits timeUnits volumeUnits areaUnits lengthUnits extentUnits",
    ),
    ("compartment", "size spatialDimensions constant units outside compartmentType"),
    (
        "species",
        "compartment initialAmount initialConcentration hasOnlySubstanceUnits boundaryCondition constant \
         conversionFactor substanceUnits spatialSizeUnits charge speciesType",
    ),
    ("parameter localParameter", "value constant units"),
    ("reaction", "reversible fast compartment"),
    ("speciesReference", "species stoichiometry constant"),
    ("kineticLaw", "timeUnits substanceUnits"),
    ("event", "useValuesFromTriggerTime timeUnits"),
    ("trigger", "initialValue persistent"),
    ("assignmentRule rateRule eventAssignment", "variable"),
    ("initialAssignment", "symbol"),
    ("algebraicRule functionDefinition constraint delay priority stoichiometryMath", ""),
];
const ON_ANYTHING: &str = "id name metaid sboTerm";
const ANYWHERE: &str = "notes annotation listOfReplacedElements replacedBy";
/// Their contents are not SBML.
const OPAQUE: &str = "notes annotation message math";
const MATH_PARENTS: &str = "math apply semantics piecewise piece otherwise lambda bvar degree logbase";

fn is_among(name: &str, list: &str) -> bool {
    list.split(' ').any(|word| word == name)
}

pub fn parse(xml: &str) -> Result<Document<'_>> {
    let options = ParsingOptions { allow_dtd: false, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(xml, options).map_err(|error| malformed(xml, &error))?;
    let root = document.root_element();
    if tag(root) != "sbml" {
        return Err(Unsupported.at(place(root), format!("this XML is not SBML: it starts with <{}>", tag(root))));
    }
    let (level, version) = (required(root, "level")?, required(root, "version")?);
    if !matches!((level, version), ("2", "1" | "2" | "3" | "4" | "5") | ("3", "1" | "2")) {
        let message = format!("SBML level {level} version {version} is not supported; levels 2 and 3 are");
        return Err(Unsupported.at(place(root), message));
    }
    for attribute in root.attributes().filter(|attribute| attribute.name() == "required") {
        let namespace = attribute.namespace().unwrap_or_default();
        if namespace != COMP && !matches!(attribute.value().trim(), "false" | "0") {
            let package = namespace.rsplit('/').nth(1).unwrap_or(namespace);
            return Err(Unsupported.at(place(root), format!("the SBML package `{package}` is not supported")));
        }
    }
    check_structure(root)?;
    Ok(document)
}

fn malformed(xml: &str, error: &Error) -> Refusal {
    let position = error.pos();
    let line: usize = xml.split_inclusive('\n').take(position.row as usize - 1).map(str::len).sum();
    let column: usize = xml[line..].chars().take(position.col as usize - 1).map(char::len_utf8).sum();
    match error {
        Error::DtdDetected => Unsupported.at(
            xml.find("<!DOCTYPE").unwrap_or(0),
            "a <!DOCTYPE> is not supported, as entities are never expanded; SBML needs none",
        ),
        Error::NodesLimitReached => Limit.at(0, format!("the XML passes the limit of {MAX_NODES} nodes")),
        Error::UnexpectedEndOfStream | Error::UnclosedRootNode => {
            Invalid.at(xml.trim_end().len(), "the XML is cut short")
        }
        _ => {
            let cause = error.to_string().replace(&format!(" at {position}"), "");
            Invalid.at(line + column, format!("the XML is not well formed: {cause}"))
        }
    }
}

/// Refuses each element that would otherwise go unread.
fn check_structure(root: Node) -> Result<()> {
    let mut pending = vec![root];
    while let Some(parent) = pending.pop() {
        let listed = CHILDREN.iter().find(|(parents, _)| is_among(tag(parent), parents)).map(|&(_, children)| children);
        let member = tag(parent).strip_prefix("listOf").and_then(|plural| plural.strip_suffix('s'));
        check_attributes(parent)?;
        let mut seen = Vec::new();
        for child in parent.children().filter(|&child| child.is_element() && !is_optional_package(child)) {
            let name = tag(child);
            let is_member = |member: &str| member.eq_ignore_ascii_case(name) && name.starts_with(char::is_lowercase);
            if !(listed.map_or(member.is_some_and(is_member), |all| is_among(name, all)) || is_among(name, ANYWHERE)) {
                return Err(Unsupported.at(place(child), format!("<{name}> is not supported in <{}>", tag(parent))));
            }
            if !tag(parent).starts_with("listOf") && !is_among(name, "notes annotation") {
                if seen.contains(&name) {
                    return Err(Invalid.at(place(child), format!("<{}> has a second <{name}>", tag(parent))));
                }
                seen.push(name);
            }
            if name == "math" {
                check_math(child)?;
            }
            pending.extend(Some(child).filter(|_| !is_among(name, OPAQUE)));
        }
    }
    Ok(())
}

/// Refuses text and elements in the places of a formula where neither is read.
fn check_math(math: Node) -> Result<()> {
    let mut pending = vec![math];
    while let Some(parent) = pending.pop() {
        let name = tag(parent);
        let is_words = |part: &Node| part.is_text() && part.text().is_some_and(|text| !text.trim().is_empty());
        if let Some(words) = parent.children().find(is_words).filter(|_| !is_among(name, "cn ci csymbol")) {
            return Err(Invalid.at(place(words), format!("<{name}> holds text; a name needs <ci>, and a number <cn>")));
        }
        for child in elements(parent).filter(|&child| tag(child) != "annotation-xml") {
            if !(is_among(name, MATH_PARENTS) || (name, tag(child)) == ("cn", "sep")) {
                return Err(Unsupported.at(place(child), format!("<{}> is not supported in <{name}>", tag(child))));
            }
            pending.push(child);
        }
    }
    Ok(())
}

fn check_attributes(node: Node) -> Result<()> {
    let Some(&(_, known)) = ATTRIBUTES.iter().find(|(owners, _)| is_among(tag(node), owners)) else { return Ok(()) };
    let mut names = node.attributes().filter(|found| found.namespace().is_none()).map(|found| found.name());
    names.find(|name| !is_among(name, known) && !is_among(name, ON_ANYTHING)).map_or(Ok(()), |name| {
        Err(Unsupported.at(place(node), format!("the attribute `{name}` is not supported on <{}>", tag(node))))
    })
}

/// Whether it is of a package that the document declares not to change the mathematics, such as a layout.
fn is_optional_package(node: Node) -> bool {
    let is_package = |name: &str| name.starts_with(PACKAGES) && !name.ends_with("/core") && name != COMP;
    let is_declared = |name: &str| node.document().root_element().has_attribute((name, "required"));
    node.tag_name().namespace().is_some_and(|name| is_package(name) && is_declared(name))
}

pub fn tag<'a>(node: Node<'a, 'a>) -> &'a str {
    node.tag_name().name()
}

pub fn place(node: Node) -> Place {
    node.range().start
}

/// The child elements that bear on the mathematics.
pub fn elements<'a>(node: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    let is_read = |&child: &Node| !matches!(tag(child), "notes" | "annotation") && !is_optional_package(child);
    node.children().filter(Node::is_element).filter(is_read)
}

pub fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    elements(node).find(|&child| tag(child) == name)
}

pub fn members<'a>(node: Node<'a, 'a>, list: &str) -> impl Iterator<Item = Node<'a, 'a>> + use<'a> {
    child(node, list).into_iter().flat_map(elements)
}

pub fn attribute<'a>(node: Node<'a, 'a>, name: &str) -> Option<&'a str> {
    let mut all = node.attributes().filter(|found| found.name() == name);
    all.find(|found| found.namespace().is_none_or(|namespace| namespace == COMP)).map(|found| found.value().trim())
}

pub fn required<'a>(node: Node<'a, 'a>, name: &str) -> Result<&'a str> {
    attribute(node, name).ok_or_else(|| Invalid.at(place(node), format!("<{}> lacks its `{name}`", tag(node))))
}

pub fn identifier<'a>(node: Node<'a, 'a>) -> Result<&'a str> {
    let id = required(node, "id")?;
    let is_valid =
        id.starts_with(|c: char| !c.is_ascii_digit()) && id.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let message = || format!("`{id}` is not an identifier, which has letters, digits and `_`, and no digit first");
    if is_valid { Ok(id) } else { Err(Invalid.at(place(node), message())) }
}

pub fn flag(node: Node, name: &str, default: bool) -> Result<bool> {
    match attribute(node, name) {
        None => Ok(default),
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(other) => Err(Invalid.at(place(node), format!("`{name}` must be true or false, not `{other}`"))),
    }
}

pub fn number(node: Node, name: &str) -> Result<Option<Expr>> {
    let invalid = |text| Invalid.at(place(node), format!("`{name}` must be a number such as 0.04, not `{text}`"));
    attribute(node, name).map(|text| Expr::decimal(text).ok_or_else(|| invalid(text))).transpose()
}
