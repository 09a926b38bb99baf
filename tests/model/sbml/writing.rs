//! Short ways to write SBML. Formulas are in prefix form, such as `(times k (power S 2))`.

const SYMBOLS: [&str; 4] = ["time", "avogadro", "delay", "rateOf"];
const CONSTANTS: [&str; 6] = ["pi", "exponentiale", "true", "false", "infinity", "notanumber"];
const CONTAINERS: [&str; 7] = ["piecewise", "piece", "otherwise", "lambda", "bvar", "degree", "logbase"];

/// `'x` is the identifier `x`, whatever else that word means.
fn leaf(word: &str) -> String {
    match word {
        _ if SYMBOLS.contains(&word) => format!("<csymbol definitionURL='http://www.sbml.org/sbml/symbols/{word}'/>"),
        _ if CONSTANTS.contains(&word) => format!("<{word}/>"),
        _ if word.starts_with(|c: char| c.is_ascii_digit() || c == '-') => format!("<cn> {word} </cn>"),
        _ => format!("<ci> {} </ci>", word.trim_start_matches('\'')),
    }
}

pub fn math(formula: &str) -> String {
    let (mut xml, mut open) = (String::new(), Vec::new());
    let spaced = formula.replace(')', " ) ");
    for word in spaced.split_whitespace() {
        xml += &match word.strip_prefix('(') {
            Some(head) if CONTAINERS.contains(&head) => format!("<{}>", open.push_mut(head)),
            Some(head) if head.starts_with('\'') || SYMBOLS.contains(&head) => {
                format!("<{}>{}", open.push_mut("apply"), leaf(head))
            }
            Some(head) => format!("<{}><{head}/>", open.push_mut("apply")),
            None if word == ")" => format!("</{}>", open.pop().unwrap()),
            None => leaf(word),
        };
    }
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{xml}</math>")
}

/// An element that holds a formula. `head` is its name and its attributes.
pub fn holding(head: &str, formula: &str) -> String {
    format!("<{head}>{}</{}>", math(formula), head.split(' ').next().unwrap())
}

/// The lists of a model, with one line for each element. Their first words say where they belong.
pub fn lists(elements: &[String]) -> String {
    let lists = [
        ("FunctionDefinitions", "functionDefinition"),
        ("Compartments", "compartment"),
        ("Species", "species"),
        ("Parameters", "parameter"),
        ("InitialAssignments", "initialAssignment"),
        ("Rules", "Rule"),
        ("Constraints", "constraint"),
        ("Reactions", "reaction"),
        ("Events", "event"),
        ("Submodels", "submodel"),
    ];
    let list = |(list, member): (&str, &str)| {
        let belongs = |element: &&String| element.split([' ', '>']).next().unwrap().ends_with(member);
        let members: String = elements.iter().filter(belongs).map(|element| format!("\n{element}")).collect();
        if members.is_empty() { members } else { format!("<listOf{list}>{members}</listOf{list}>") }
    };
    lists.map(list).concat()
}

pub fn sbml(elements: &[String]) -> String {
    let root = "sbml xmlns='http://www.sbml.org/sbml/level3/version2/core' level='3' version='2'";
    format!("<{root}><model>{}</model></sbml>", lists(elements))
}

pub fn compartment(id: &str, size: &str) -> String {
    format!("<compartment id='{id}' size='{size}'/>")
}

/// In the compartment `C`.
pub fn species(id: &str, attributes: &str) -> String {
    format!("<species id='{id}' compartment='C' {attributes}/>")
}

pub fn parameter(id: &str, value: &str) -> String {
    format!("<parameter id='{id}' value='{value}'/>")
}

pub fn initial(id: &str, formula: &str) -> String {
    holding(&format!("initialAssignment symbol='{id}'"), formula)
}

pub fn assigned(id: &str, formula: &str) -> String {
    holding(&format!("assignmentRule variable='{id}'"), formula)
}

pub fn rate(id: &str, formula: &str) -> String {
    holding(&format!("rateRule variable='{id}'"), formula)
}

/// One of `reactant` becomes two of `product`.
pub fn reaction(id: &str, [reactant, product]: [&str; 2], law: &str) -> String {
    format!(
        "<reaction id='{id}'><listOfReactants><speciesReference species='{reactant}' stoichiometry='1'/>\
         </listOfReactants><listOfProducts><speciesReference species='{product}' stoichiometry='2'/></listOfProducts>\
         {}</reaction>",
        holding("kineticLaw", law)
    )
}

/// `parts` are the trigger, the delay and the priority.
pub fn event(attributes: &str, parts: &[(&str, &str)], assignments: &[(&str, &str)]) -> String {
    let parts: String = parts.iter().map(|(head, formula)| holding(head, formula)).collect();
    let assignment = |(id, formula): &(&str, &str)| holding(&format!("eventAssignment variable='{id}'"), formula);
    let assignments: String = assignments.iter().map(assignment).collect();
    format!("<event {attributes}>{parts}<listOfEventAssignments>{assignments}</listOfEventAssignments></event>")
}
