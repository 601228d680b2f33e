//! Puts the body of each of a model's own functions in the place of its calls, before anything else
//! looks at the nodes.

use prost::Message;
use rustc_hash::FxHashMap;

use super::census::{self, Part};
use super::proto::{Attribute, Function, Graph, Model, Node, is_standard};
use super::{ops, shown};

/// The most calls within one another. Exporters make one for each level of a network's modules.
const MAX_DEPTH: usize = 64;
/// The most bytes in all copies of bodies. Weights are passed by name, so they are not copied.
const MAX_BYTES: usize = 1 << 28;

type Expanded<T = ()> = Result<T, String>;

/// Expands every call in `model`, or says why that cannot be.
pub fn expand(model: &mut Model) -> Expanded {
    let Model { graph: Some(graph), functions, opsets } = model else { return Ok(()) };
    // A model that only calls functions need not name the opset of their bodies.
    if !opsets.iter().any(|opset| is_standard(&opset.domain)) {
        opsets.extend(functions.iter().flat_map(|function| function.opsets.clone()));
    }
    let functions = functions.iter().map(|own| ([&*own.domain, &own.name, &own.overload], own));
    Expander { functions: functions.collect(), calls: 0, parts: 0, bytes: 0 }.graph(graph, 0)
}

struct Expander<'a> {
    /// By domain, name and overload.
    functions: FxHashMap<[&'a str; 3], &'a Function>,
    calls: usize,
    /// Of all copies so far.
    parts: usize,
    bytes: usize,
}

/// One call, and what its function's names become in it.
struct Call<'a> {
    node: &'a Node,
    function: &'a Function,
    prefix: String,
    arguments: FxHashMap<&'a str, &'a str>,
}

impl Expander<'_> {
    fn graph(&mut self, graph: &mut Graph, depth: usize) -> Expanded {
        let nodes = std::mem::take(&mut graph.nodes);
        nodes.into_iter().try_for_each(|node| self.node(node, depth, &mut graph.nodes))
    }

    /// Appends `node` to `done`, or what it stands for.
    fn node(&mut self, mut node: Node, depth: usize, done: &mut Vec<Node>) -> Expanded {
        if depth > MAX_DEPTH {
            let name = shown(&node.op);
            return Err(format!("`{name}` lies within more than {MAX_DEPTH} calls and subgraphs"));
        }
        let function = self.functions.get(&[&*node.domain, &node.op, &node.overload]).copied();
        let Some(function) = function.filter(|_| ops::find(&node).is_none()) else {
            let mut subgraphs = node.attributes.iter_mut().filter_map(|own| own.graph.as_mut());
            subgraphs.try_for_each(|graph| self.graph(graph, depth + 1))?;
            done.push(node);
            return Ok(());
        };
        self.body(&node, function)?.into_iter().try_for_each(|own| self.node(own, depth + 1, done))
    }

    /// The nodes of `function`, as `node` calls it.
    fn body(&mut self, node: &Node, function: &Function) -> Expanded<Vec<Node>> {
        let name = shown(&function.name);
        if node.inputs.len() > function.inputs.len() || node.outputs.len() > function.outputs.len()
        {
            return Err(format!("a call has more inputs or outputs than its function, `{name}`"));
        }
        self.count_copy(function, Part::Function)?;
        self.calls += 1;
        let given = node.inputs.iter().map(String::as_str).chain(std::iter::repeat(""));
        let arguments = function.inputs.iter().map(String::as_str).zip(given).collect();
        let mut call =
            Call { node, function, prefix: format!("{name}#{}/", self.calls), arguments };
        let mut copies = Vec::new();
        for (own, given) in function.outputs.iter().zip(&node.outputs).filter(|x| !x.1.is_empty()) {
            // The result may be an input, or another result too.
            match *call.arguments.entry(own).or_insert(given) {
                first if first == given => {}
                first => {
                    self.count(1, first.len())?;
                    let (inputs, outputs) = (vec![first.into()], vec![given.clone()]);
                    copies.push(Node { op: "Identity".into(), inputs, outputs, ..Node::default() });
                }
            }
        }
        let mut nodes = function.nodes.clone();
        nodes.iter_mut().try_for_each(|own| self.bind(own, &call))?;
        nodes.extend(copies);
        Ok(nodes)
    }

    /// Gives a copy of a function's `node` the names and the attributes of `call`.
    fn bind(&mut self, node: &mut Node, call: &Call) -> Expanded {
        for name in node.inputs.iter_mut().chain(&mut node.outputs).chain([&mut node.name]) {
            self.rename(name, call)?;
        }
        for mut attribute in std::mem::take(&mut node.attributes) {
            if let Some(graph) = &mut attribute.graph {
                graph.nodes.iter_mut().try_for_each(|own| self.bind(own, call))?;
                let ends = graph.inputs.iter_mut().chain(&mut graph.outputs).map(|x| &mut x.name);
                let mut names = ends.chain(graph.initializers.iter_mut().map(|x| &mut x.name));
                names.try_for_each(|name| self.rename(name, call))?;
            }
            if attribute.reference.is_empty() {
                node.attributes.push(attribute);
                continue;
            }
            self.count(0, call.node.attributes.len() + call.function.defaults.len())?;
            let mut values = call.node.attributes.iter().chain(&call.function.defaults);
            if let Some(value) = values.find(|value| value.name == attribute.reference) {
                self.count_copy(value, Part::Attribute)?;
                node.attributes.push(Attribute { name: attribute.name, ..value.clone() });
            }
        }
        Ok(())
    }

    fn rename(&mut self, name: &mut String, call: &Call) -> Expanded {
        match call.arguments.get(&**name) {
            _ if name.is_empty() => {}
            Some(&given) => *name = given.into(),
            None => name.insert_str(0, &call.prefix),
        }
        self.count(0, name.len())
    }

    fn count_copy(&mut self, message: &impl Message, part: Part) -> Expanded {
        let bytes = message.encode_to_vec();
        self.count(census::parts(&bytes, part).unwrap_or(census::MAX_PARTS), bytes.len())
    }

    fn count(&mut self, parts: usize, bytes: usize) -> Expanded {
        (self.parts, self.bytes) = (self.parts + parts, self.bytes + bytes);
        if self.parts > census::MAX_PARTS || self.bytes > MAX_BYTES {
            let (parts, mebibytes) = (census::MAX_PARTS, MAX_BYTES >> 20);
            return Err(format!(
                "its functions expand beyond the limit of {parts} nodes and names, or {mebibytes} MiB"
            ));
        }
        Ok(())
    }
}
