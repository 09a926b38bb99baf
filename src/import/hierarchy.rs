//! The submodels of the package `comp`, and what they delete and replace. A plain model is a hierarchy of one.

use std::collections::{HashMap, HashSet};

use roxmltree::{Document, Node};

use super::Fault::{Invalid, Limit, Unknown, Unsupported};
use super::Result;
use super::xml::{attribute, child, elements, identifier, members, place, required, tag};

/// Of submodels within submodels, and of references through them.
const MAX_DEPTH: usize = 64;
/// With each submodel written out.
const MAX_ELEMENTS: usize = 2_000_000;
/// A model's text counts as further elements in each of its instances, whatever it holds.
const BYTES_PER_ELEMENT: usize = 256;
/// The elements whose identifiers a formula or a reference may name.
const NAMED: [&str; 9] = [
    "compartment",
    "species",
    "parameter",
    "reaction",
    "speciesReference",
    "modifierSpeciesReference",
    "functionDefinition",
    "event",
    "submodel",
];

/// An element in one instance of its model.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Element<'a> {
    pub instance: usize,
    pub node: Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub fn beside(self, node: Node<'a, 'a>) -> Self {
        Self { node, ..self }
    }
}

pub struct Instance<'a> {
    pub model: Node<'a, 'a>,
    /// The `<submodel>` that makes it.
    pub origin: Option<Element<'a>>,
    pub prefix: String,
    ids: HashMap<&'a str, Node<'a, 'a>>,
    metaids: HashMap<&'a str, Node<'a, 'a>>,
    ports: HashMap<&'a str, Node<'a, 'a>>,
}

#[derive(Default)]
pub struct Hierarchy<'a> {
    /// Each follows the one that contains it.
    pub instances: Vec<Instance<'a>>,
    pub level: u8,
    submodels: HashMap<Element<'a>, usize>,
    deleted: HashSet<Element<'a>>,
    /// The successor, and the parameter by which it is larger.
    replaced: HashMap<Element<'a>, (Element<'a>, Option<Element<'a>>)>,
    /// The outer element whose name an inner one has taken, along with its place.
    namesakes: HashMap<Element<'a>, Element<'a>>,
    /// Each `<replacedElement>` and `<replacedBy>` with its owner, those of inner models first.
    replacements: Vec<(Element<'a>, Node<'a, 'a>)>,
    elements: usize,
}

pub fn is_local(node: Node) -> bool {
    node.ancestors().nth(2).is_some_and(|owner| tag(owner) == "kineticLaw")
}

impl<'a> Hierarchy<'a> {
    pub fn new(document: &'a Document<'a>) -> Result<Self> {
        let root = document.root_element();
        let model = child(root, "model").ok_or_else(|| Invalid.at(place(root), "the document has no <model>"))?;
        let definitions = ["listOfModelDefinitions", "listOfExternalModelDefinitions"].map(|list| members(root, list));
        let definitions = definitions.into_iter().flatten().chain([model]);
        let definitions = definitions.filter_map(|node| Some((attribute(node, "id")?, node))).collect();
        let mut hierarchy = Self { level: if required(root, "level")? == "2" { 2 } else { 3 }, ..Self::default() };
        hierarchy.instantiate(model, None, &definitions, 0)?;
        for (owner, replacement) in std::mem::take(&mut hierarchy.replacements) {
            hierarchy.replace(owner, replacement)?;
        }
        Ok(hierarchy)
    }

    fn instantiate(
        &mut self,
        model: Node<'a, 'a>,
        origin: Option<Element<'a>>,
        definitions: &HashMap<&str, Node<'a, 'a>>,
        depth: usize,
    ) -> Result<usize> {
        let instance = self.instances.len();
        let replacements = self.index(model, origin)?;
        for node in members(model, "listOfSubmodels") {
            let (submodel, name) = (Element { instance, node }, required(node, "modelRef")?);
            let unknown = || Unknown.at(place(node), format!("no model has the identifier `{name}`"));
            let definition = *definitions.get(name).ok_or_else(unknown)?;
            if tag(definition) == "externalModelDefinition" {
                let message = "<externalModelDefinition> is not supported, as no other file is opened";
                return Err(Unsupported.at(place(definition), message));
            }
            if depth == MAX_DEPTH {
                let message = format!("`{name}` contains itself, or submodels nest beyond the limit of {MAX_DEPTH}");
                return Err(Limit.at(place(node), message));
            }
            let inner = self.instantiate(definition, Some(submodel), definitions, depth + 1)?;
            self.submodels.insert(submodel, inner);
            for deletion in members(node, "listOfDeletions") {
                let target = self.target(inner, deletion, 0)?;
                self.deleted.extend(target);
            }
        }
        self.replacements.extend(replacements.into_iter().map(|(node, by)| (Element { instance, node }, by)));
        Ok(instance)
    }

    /// Adds an instance, and lists the replacements in it with their owners.
    fn index(&mut self, model: Node<'a, 'a>, origin: Option<Element<'a>>) -> Result<Vec<(Node<'a, 'a>, Node<'a, 'a>)>> {
        let prefix = origin.map(|submodel| Ok(self.name(submodel)? + "__")).transpose()?.unwrap_or_default();
        let [ids, metaids, ports] = Default::default();
        let mut instance = Instance { model, origin, prefix, ids, metaids, ports };
        let (mut pending, mut replacements) = (vec![model], Vec::new());
        self.elements += model.range().len() / BYTES_PER_ELEMENT;
        while let Some(node) = pending.pop() {
            // Names count too, as each one of a submodel repeats its prefix.
            self.elements += 1 + (instance.prefix.len() + attribute(node, "id").map_or(0, str::len)) / MAX_DEPTH;
            if self.elements > MAX_ELEMENTS {
                let message = format!("the model and its submodels pass the limit of {MAX_ELEMENTS} elements");
                return Err(Limit.at(place(node), message));
            }
            instance.metaids.extend(attribute(node, "metaid").map(|metaid| (metaid, node)));
            match (tag(node), attribute(node, "id")) {
                ("port", Some(id)) => _ = instance.ports.insert(id, node),
                ("unitDefinition" | "model" | "modelDefinition", _) | (_, None) => {}
                _ if is_local(node) => {}
                (name, Some(id)) if !NAMED.contains(&name) => _ = instance.ids.entry(id).or_insert(node),
                (_, Some(id)) => match instance.ids.insert(id, node) {
                    Some(other) if NAMED.contains(&tag(other)) => {
                        let message = format!("two elements have the identifier `{id}`");
                        return Err(Invalid.at(place(node).max(place(other)), message));
                    }
                    _ => {}
                },
            }
            let own = members(node, "listOfReplacedElements").chain(child(node, "replacedBy"));
            replacements.extend(own.map(|replacement| (node, replacement)));
            pending.extend(elements(node).filter(|&inner| !matches!(tag(inner), "math" | "message")));
        }
        self.instances.push(instance);
        Ok(replacements)
    }

    fn replace(&mut self, owner: Element<'a>, replacement: Node<'a, 'a>) -> Result<()> {
        if attribute(replacement, "deletion").is_some() {
            return Ok(());
        }
        let at = owner.beside(replacement);
        let inner = self.inner(self.find(at, required(replacement, "submodelRef")?)?, replacement)?;
        let Some(target) = self.target(inner, replacement, 0)? else { return Ok(()) };
        let (outer, (inner, earlier)) = (self.survivor(owner).0, self.survivor(target));
        if outer == inner {
            return Ok(());
        }
        if !earlier.is_empty() {
            return Err(Invalid.at(place(replacement), "this element has already been replaced"));
        }
        if tag(replacement) == "replacedBy" {
            self.replaced.insert(outer, (inner, None));
            self.namesakes.insert(inner, self.namesakes.get(&outer).copied().unwrap_or(outer));
        } else {
            let factor = attribute(replacement, "conversionFactor").map(|id| self.find(at, id)).transpose()?;
            self.replaced.insert(inner, (outer, factor));
        }
        Ok(())
    }

    fn inner(&self, submodel: Element<'a>, reference: Node) -> Result<usize> {
        let message = "this reference leads into something that is not a submodel";
        self.submodels.get(&submodel).copied().ok_or_else(|| Invalid.at(place(reference), message))
    }

    /// What a reference points to in an instance; `None` for a unit.
    fn target(&self, instance: usize, reference: Node<'a, 'a>, depth: usize) -> Result<Option<Element<'a>>> {
        if depth > 2 * MAX_DEPTH {
            return Err(Limit.at(place(reference), "ports refer to one another without end"));
        }
        if attribute(reference, "unitRef").is_some() {
            return Ok(None);
        }
        let Instance { ids, metaids, ports, .. } = &self.instances[instance];
        let kinds = [("portRef", ports), ("idRef", ids), ("metaIdRef", metaids)];
        let stated = kinds.into_iter().find_map(|(kind, known)| Some((attribute(reference, kind)?, known)));
        let (name, known) = stated.ok_or_else(|| Invalid.at(place(reference), "this reference names nothing"))?;
        let node =
            *known.get(name).ok_or_else(|| Unknown.at(place(reference), format!("the submodel has no `{name}`")))?;
        let found = if tag(node) == "port" {
            self.target(instance, node, depth + 1)?
        } else {
            Some(Element { instance, node })
        };
        match found.zip(child(reference, "sBaseRef")) {
            Some((submodel, further)) => self.target(self.inner(submodel, reference)?, further, depth + 1),
            None => Ok(found),
        }
    }

    /// The element with this identifier in the model of `from`, whatever has become of it.
    pub fn find(&self, from: Element<'a>, id: &str) -> Result<Element<'a>> {
        let node = self.instances[from.instance].ids.get(id);
        let unknown = || Unknown.at(place(from.node), format!("nothing has the identifier `{id}`"));
        node.map(|&node| from.beside(node)).ok_or_else(unknown)
    }

    /// What stands for an element in the end, and the conversion factors on the way.
    pub fn survivor(&self, mut element: Element<'a>) -> (Element<'a>, Vec<Element<'a>>) {
        let mut factors = Vec::new();
        while let Some(&(successor, factor)) = self.replaced.get(&element) {
            factors.extend(factor);
            element = successor;
        }
        (element, factors)
    }

    /// The innermost instance that holds both.
    pub fn around(&self, one: Element, other: Element) -> usize {
        let (mut a, mut b) = (one.instance, other.instance);
        while a != b {
            (a, b) = (a.min(b), self.instances[a.max(b)].origin.map_or(0, |submodel| submodel.instance));
        }
        a
    }

    pub fn is_deleted(&self, element: Element<'a>) -> bool {
        self.deleted.contains(&element)
    }

    fn is_present(&self, element: Element<'a>) -> bool {
        !self.deleted.contains(&element) && !self.replaced.contains_key(&element)
    }

    /// The models of the instances that are neither deleted nor replaced.
    pub fn models(&self) -> impl Iterator<Item = Element<'a>> {
        let origins = |instance: &Instance<'a>| {
            std::iter::successors(instance.origin, |submodel| self.instances[submodel.instance].origin)
        };
        let present = self.instances.iter().enumerate().filter(move |(_, it)| origins(it).all(|s| self.is_present(s)));
        present.map(|(instance, it)| Element { instance, node: it.model })
    }

    pub fn child(&self, parent: Element<'a>, name: &str) -> Option<Element<'a>> {
        child(parent.node, name).map(|node| parent.beside(node)).filter(|&child| self.is_present(child))
    }

    pub fn members(&self, parent: Element<'a>, list: &str) -> impl Iterator<Item = Element<'a>> + use<'a, '_> {
        let all = self.child(parent, list).into_iter().flat_map(|list| elements(list.node));
        all.map(move |node| parent.beside(node)).filter(|&member| self.is_present(member))
    }

    /// Its identifier, after those of the submodels that it is in, and that of the reaction to which it is local.
    pub fn name(&self, element: Element<'a>) -> Result<String> {
        let Element { instance, node } = self.namesakes.get(&element).copied().unwrap_or(element);
        let reaction = node.ancestors().nth(3).filter(|_| is_local(node)).map(identifier).transpose()?;
        let (prefix, id) = (&self.instances[instance].prefix, identifier(node)?);
        Ok(reaction.map_or_else(|| format!("{prefix}{id}"), |reaction| format!("{prefix}{reaction}_{id}")))
    }

    /// Whether its name is an identifier of the main model, as opposed to one that is made up.
    pub fn has_own_name(&self, element: Element<'a>) -> bool {
        let named = self.namesakes.get(&element).unwrap_or(&element);
        named.instance == 0 && !is_local(named.node)
    }
}
