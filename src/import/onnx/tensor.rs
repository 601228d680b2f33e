//! Decodes the tensors that a model stores, in itself or in files beside it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path, PathBuf};

use super::proto;
use crate::data;
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::encoding::Encoding;
use crate::import::layers;

/// The number of ONNX's type `bool`.
pub const BOOL: i32 = 9;
pub const FLOAT: i32 = 1;
pub const INT64: i32 = 7;

/// A value of the graph.
#[derive(Clone)]
pub struct Tensor {
    pub term: Term,
    /// The number of its type of element. Only division and casts depend on it.
    pub data_type: i32,
}

/// How the type with this number is stored, if it is one that the importer reads.
pub fn encoding(data_type: i32) -> Option<Encoding> {
    let (signed, unsigned) =
        (|bytes| Encoding::Signed { bytes }, |bytes| Encoding::Unsigned { bytes });
    Some(match data_type {
        FLOAT => Encoding::Single,
        2 | BOOL => unsigned(1),
        3 => signed(1),
        4 => unsigned(2),
        5 => signed(2),
        6 => signed(4),
        INT64 => signed(8),
        10 => Encoding::Half,
        11 => Encoding::Double,
        12 => unsigned(4),
        13 => unsigned(8),
        16 => Encoding::Brain,
        _ => return None,
    })
}

/// [`encoding`], or an error about `what` has that type.
pub fn check_type(graph: &mut Graph, data_type: i32, what: &str) -> Built<Encoding> {
    encoding(data_type).ok_or_else(|| {
        let error = graph.error(format_args!("{what} has ONNX's data type {data_type}"));
        error.help("export with integers of 8 to 64 bits, or floats of 16 to 64")
    })
}

/// The constant that `stored` holds. External data is looked for beside the `model`.
pub fn decode(graph: &mut Graph, stored: &proto::Tensor, model: &Path) -> Built<Tensor> {
    let (what, data_type) =
        (format!("the tensor `{}`", super::shown(&stored.name)), stored.data_type);
    let encoding = check_type(graph, data_type, &what)?;
    let shape: Option<Vec<_>> = stored.dims.iter().map(|&n| usize::try_from(n).ok()).collect();
    let shape = shape.ok_or_else(|| graph.error(format_args!("{what} has a negative length")))?;
    let size = graph.check_size(&shape)?;
    graph.spend(layers::HOLDING_COST * size as u64)?;
    let data = if stored.is_external {
        let raw = external(stored, model, (size * encoding.bytes()) as u64).map_err(|why| {
            let error = graph.error(format_args!("the data of {what} cannot be read: {why}"));
            error.note("a model's external data must stay in its folder, under the exported name")
        })?;
        encoding.decode(&raw)
    } else if stored.raw_data.is_empty() {
        Some(listed(stored, encoding))
    } else {
        encoding.decode(&stored.raw_data)
    };
    let Some(data) = data.filter(|data| data.len() == size) else {
        return graph.fail(format_args!("the data of {what} does not fill its shape {shape:?}"));
    };
    let array = data::Tensor { shape, data };
    if let Some(fault) = array.find_fault(|_| None) {
        return graph.fail(format_args!("{what}{fault}"));
    }
    Ok(Tensor { term: Constant::of_doubles(&array.shape, array.data).into(), data_type })
}

/// The elements in the typed fields, of which a sound tensor uses one.
fn listed(stored: &proto::Tensor, encoding: Encoding) -> Vec<f64> {
    let reals = stored.float_data.iter().map(|&x| x.into()).chain(stored.double_data.clone());
    let signed = stored.int32_data.iter().map(|&x| x.into()).chain(stored.int64_data.clone());
    let bits = signed.map(|x: i64| x as u64).chain(stored.uint64_data.clone());
    reals.chain(bits.map(|bits| encoding.number(bits))).collect()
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
    let mut raw = vec![0; length as usize];
    let read = |mut file: File| file.seek(SeekFrom::Start(offset)).and(file.read_exact(&mut raw));
    File::open(path).and_then(read).map_err(|error| at_fault(&error))?;
    Ok(raw)
}

fn parent(mut path: PathBuf) -> PathBuf {
    path.pop();
    path
}
