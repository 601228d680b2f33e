//! Decodes the tensors that a model stores, in itself or in files beside it.

use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path, PathBuf};

use f1c_dialects::Diagnostic;

use super::meaning::{self, Meaning};
use super::proto;
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::element::{Element, Float, Sign};
use crate::import::layers;

pub const BOOL: Element = Element::integer(1, Sign::Unsigned);
pub const FLOAT: Element = Element::Float(Float::Single);
pub const INT64: Element = Element::integer(64, Sign::Signed);

/// The number of the type of strings.
pub const STRING: i64 = 8;

/// The number and the name of each type that the importer reads.
const TYPES: [(i64, &str, Element); 13] = [
    (1, "FLOAT", FLOAT),
    (2, "UINT8", Element::integer(8, Sign::Unsigned)),
    (3, "INT8", Element::integer(8, Sign::Signed)),
    (4, "UINT16", Element::integer(16, Sign::Unsigned)),
    (5, "INT16", Element::integer(16, Sign::Signed)),
    (6, "INT32", Element::integer(32, Sign::Signed)),
    (7, "INT64", INT64),
    (9, "BOOL", BOOL),
    (10, "FLOAT16", Element::Float(Float::Half)),
    (11, "DOUBLE", Element::Float(Float::Double)),
    (12, "UINT32", Element::integer(32, Sign::Unsigned)),
    (13, "UINT64", Element::integer(64, Sign::Unsigned)),
    (16, "BFLOAT16", Element::Float(Float::Brain)),
];

/// A value of the graph.
#[derive(Clone)]
pub struct Tensor {
    pub term: Term,
    pub element: Element,
    pub meaning: Meaning,
}

impl Tensor {
    pub fn new(term: Term, element: Element) -> Self {
        Self { term, element, meaning: Meaning::Numbers }
    }
}

/// The type with this number, or an error about `what` has that type.
pub fn numbered_type(graph: &mut Graph, number: i64, what: &str) -> Built<Element> {
    let found = TYPES.iter().find(|row| row.0 == number);
    found.map(|row| row.2).ok_or_else(|| unsupported_type(graph, number, what))
}

/// The type with this name, as the first `Cast` gives it.
pub fn named_type(graph: &mut Graph, name: &str, what: &str) -> Built<Element> {
    let found = TYPES.iter().find(|row| row.1.eq_ignore_ascii_case(name));
    found.map(|row| row.2).ok_or_else(|| unsupported_type(graph, super::shown(name), what))
}

fn unsupported_type(graph: &mut Graph, data_type: impl Display, what: &str) -> Diagnostic {
    let error = graph.error(format_args!("{what} has ONNX's data type {data_type}"));
    error.help("export with integers of 8 to 64 bits, or floats of 16 to 64")
}

/// The constant that `stored` holds. External data is looked for beside the `model`.
pub fn decode(graph: &mut Graph, stored: &proto::Tensor, model: &Path) -> Built<Tensor> {
    let what = format!("the tensor `{}`", super::shown(&stored.name));
    let shape: Option<Vec<_>> = stored.dims.iter().map(|&n| usize::try_from(n).ok()).collect();
    let shape = shape.ok_or_else(|| graph.error(format_args!("{what} has a negative length")))?;
    if i64::from(stored.data_type) == STRING {
        let list = meaning::strings(graph, &stored.string_data)?;
        return Ok(Tensor { term: graph.reshape(&list.term, &shape)?, ..list });
    }
    let element = numbered_type(graph, stored.data_type.into(), &what)?;
    let size = graph.check_size(&shape)?;
    graph.spend(layers::HOLDING_COST * size as u64)?;
    let data = if stored.is_external {
        let raw = external(stored, model, (size * element.bytes()) as u64).map_err(|why| {
            let error = graph.error(format_args!("the data of {what} cannot be read: {why}"));
            error.note("a model's external data must stay in its folder, under the exported name")
        })?;
        element.decode(&raw)
    } else if stored.raw_data.is_empty() {
        listed(stored, element)
    } else {
        element.decode(&stored.raw_data)
    };
    let data =
        data.map_err(|why| graph.error(format_args!("the data of {what} cannot be read: {why}")))?;
    if data.shape != [size] {
        return graph.fail(format_args!("the data of {what} does not fill its shape {shape:?}"));
    }
    Ok(Tensor::new(graph.reshape(&data.into(), &shape)?, element))
}

/// The elements in the typed fields, of which a sound tensor uses one.
fn listed(stored: &proto::Tensor, element: Element) -> Result<Constant, String> {
    let patterns: Vec<_> = match element {
        FLOAT => stored.float_data.iter().map(|x| x.to_bits().into()).collect(),
        Element::Float(Float::Double) => stored.double_data.iter().map(|x| x.to_bits()).collect(),
        _ => {
            let short = stored.int32_data.iter().map(|&x| x as u64);
            let long = stored.int64_data.iter().map(|&x| x as u64);
            short.chain(long).chain(stored.uint64_data.iter().copied()).collect()
        }
    };
    element.of_patterns(patterns.into_iter())
}

fn external(stored: &proto::Tensor, model: &Path, length: u64) -> Result<Vec<u8>, String> {
    let entry = |key| stored.external_data.iter().find(|entry| entry.key == key);
    let count = |key, default: u64| match entry(key) {
        Some(entry) => entry.value.parse().map_err(|_| format!("its {key} is not a number")),
        None => Ok(default),
    };
    let location = &entry("location").ok_or("it names no file")?.value;
    let goes_down = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    let at_fault = |why: &dyn std::fmt::Display| format!("{}: {why}", super::shown(location));
    if !Path::new(location).components().all(goes_down) {
        return Err(at_fault(&"this leaves the model's folder"));
    } else if count("length", length)? != length {
        return Err(format!("its length is not the {length} bytes that its shape needs"));
    }
    let (path, offset) = (model.with_file_name(location), count("offset", 0)?);
    let path = path.canonicalize().map_err(|error| at_fault(&error))?;
    // A download cache may link both the model and its data into another folder.
    let folders = [model.with_file_name(".").canonicalize(), model.canonicalize().map(parent)];
    if !folders.iter().flatten().any(|folder| path.starts_with(folder)) {
        return Err(at_fault(&"this is a link that leaves the model's folder"));
    }
    let metadata = path.metadata().map_err(|error| at_fault(&error))?;
    if !metadata.is_file() || metadata.len() < offset.saturating_add(length) {
        return Err(at_fault(&"this is too short, or is not a file"));
    }
    crate::footprint::reading(super::shown(location), length)
        .map_err(|error| error.message().to_owned())?;
    let mut raw = vec![0; length as usize];
    let read = |mut file: File| file.seek(SeekFrom::Start(offset)).and(file.read_exact(&mut raw));
    crate::host::ledger::open(&path).and_then(read).map_err(|error| at_fault(&error))?;
    Ok(raw)
}

fn parent(mut path: PathBuf) -> PathBuf {
    path.pop();
    path
}
