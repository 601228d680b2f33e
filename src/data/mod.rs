//! Arrays in files, as people save them.

mod csv;
mod inputs;
mod json;
mod labels;
mod npy;
mod outputs;
mod png;
mod text;
mod write;

use std::path::{Path, PathBuf};

pub use inputs::{
    accept, check_shape, find_input, random_elements, random_input, same_but_for_units,
};
pub use json::{parse_inline, read_object};
pub use labels::read_names;
pub use npy::half_to_f64;
pub use outputs::{outputs_json, outputs_text, printed, printed_integers, tolerances_json};
pub use text::read_text;
pub use write::Format;

use crate::host::ledger;
use crate::{Error, Result, footprint};

/// Every integer below this magnitude is an `f64`.
pub const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

/// The most bytes in a data file.
const MAX_FILE_BYTES: u64 = 1 << 31;

const NPY_MAGIC: &[u8] = b"\x93NUMPY";
const PNG_MAGIC: &[u8] = b"\x89PNG";

/// The extensions of tables in text.
const TABLES: [&str; 3] = ["csv", "tsv", "txt"];

/// Numbers in row-major order. They may be NaN or infinite until they are accepted.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    pub shape: Vec<usize>,
    pub data: Vec<f64>,
}

impl Tensor {
    /// Names the first element that `fault` objects to, with the objection.
    pub fn find_fault(&self, fault: impl Fn(f64) -> Option<String>) -> Option<String> {
        self.find_fault_at(|_, x| fault(x))
    }

    /// The same, for a `fault` that also depends on the element's position.
    fn find_fault_at(&self, fault: impl Fn(usize, f64) -> Option<String>) -> Option<String> {
        let finite = |x: f64| (!x.is_finite()).then(|| "which is not a finite number".to_owned());
        self.data.iter().enumerate().find_map(|(at, &x)| {
            let why = finite(x).or_else(|| fault(at, x))?;
            Some(format!("{} is {x:?}, {why}", f1c_passes::array::index_text(at, &self.shape)))
        })
    }
}

/// The file that an array was read from.
#[derive(Clone, Debug)]
pub struct Origin {
    pub path: PathBuf,
    is_image: bool,
}

impl Origin {
    /// The file's `array`, which if it is an image takes the layout of `wanted`.
    pub fn lay_out(&self, array: Tensor, wanted: &[usize]) -> Result<Tensor> {
        if !self.is_image {
            return Ok(array);
        }
        png::lay_out(array, wanted).map_err(|why| Error::file(&self.path, why))
    }
}

/// Reads a .npy, .csv, .json or .png file. An image takes the layout of `wanted`, if that is given.
/// `table.csv:a,b` is the columns of those names.
pub fn read(path: &Path, wanted: Option<&[usize]>) -> Result<Tensor> {
    let (array, origin) = load(path)?;
    match wanted {
        Some(wanted) => origin.lay_out(array, wanted),
        None => Ok(array),
    }
}

/// [`read`], for when the shape that is wanted is not yet known.
pub fn load(path: &Path) -> Result<(Tensor, Origin)> {
    let (file, columns) = split_columns(path);
    let bytes = read_bytes(file, MAX_FILE_BYTES)?;
    let origin = Origin { path: path.into(), is_image: bytes.starts_with(PNG_MAGIC) };
    let array = match columns {
        Some(list) => {
            pick_columns(file, bytes, list)?.numbers().map_err(|why| Error::file(file, why))?
        }
        None => parse(file, bytes)?,
    };
    Ok((array, origin))
}

/// The file in `FILE:a,b`, and the list of columns. A file whose own name has a colon comes first.
pub fn split_columns(path: &Path) -> (&Path, Option<&str>) {
    let Some(text) = path.to_str().filter(|_| !path.exists()) else { return (path, None) };
    let splits =
        || text.rmatch_indices(':').map(|(at, _)| (Path::new(&text[..at]), Some(&text[at + 1..])));
    let is_file = |(file, _): &(&Path, _)| file.exists() && !file.is_dir();
    // If no such file exists, the message should still name the right one.
    let found =
        splits().find(is_file).or_else(|| splits().find(|(file, _)| has_known_extension(file)));
    found.unwrap_or((path, None))
}

fn pick_columns(path: &Path, bytes: Vec<u8>, list: &str) -> Result<csv::Columns> {
    let is_binary = bytes.starts_with(NPY_MAGIC) || bytes.starts_with(PNG_MAGIC);
    if is_binary || extension(path) == "json" {
        return Err(Error::file(path, "only a table, such as a .csv file, has columns with names"));
    }
    let text = text::decode(bytes).map_err(|why| Error::file(path, why))?;
    footprint::reading(path.display(), csv::parsed_bytes(&text))?;
    csv::Columns::pick(&text, list)
        .map_err(|csv::Fault(why, help)| help.iter().fold(Error::file(path, why), Error::help))
}

fn parse(path: &Path, bytes: Vec<u8>) -> Result<Tensor> {
    let extension = extension(path);
    let decoded = |bytes| text::decode(bytes).map_err(|why| Error::file(path, why));
    let is_json = || bytes.trim_ascii_start().first().is_some_and(|first| b"[{".contains(first));
    match extension.as_str() {
        _ if bytes.starts_with(NPY_MAGIC) => {
            footprint::reading(path.display(), npy::parsed_bytes(&bytes))?;
            npy::parse(&bytes)
        }
        _ if bytes.starts_with(PNG_MAGIC) => png::parse(&bytes),
        _ if bytes.starts_with(b"PK\x03\x04") => {
            Err("this is a zip archive (.npz, .xlsx); save one array as .npy or .csv".into())
        }
        "npy" | "png" => Err(format!("this is not a .{extension} file, despite its name")),
        // A pipe has no extension.
        _ if extension == "json" || (extension.is_empty() && is_json()) => {
            return json::parse_array(path.display(), &decoded(bytes)?);
        }
        _ if extension.is_empty() || TABLES.contains(&extension.as_str()) => {
            let text = decoded(bytes)?;
            footprint::reading(path.display(), csv::parsed_bytes(&text))?;
            return csv::parse(&text).map_err(|why| {
                let help = "to leave columns out, name the others, as in `FILE:age,height`";
                let has_text = why.contains("is not a number") && csv::has_named_columns(&text);
                has_text.then_some(help).into_iter().fold(Error::file(path, why), Error::help)
            });
        }
        _ => Err("arrays are read from .npy, .csv, .json and .png files".into()),
    }
    .map_err(|why| Error::file(path, why))
}

/// About how many numbers `text` has: the runs of what numbers are written with.
fn count_numbers(text: &str) -> u64 {
    let is_apart = |byte: &u8| !byte.is_ascii_alphanumeric() && !b".+-".contains(byte);
    text.as_bytes().split(is_apart).filter(|run| !run.is_empty()).count() as u64
}

/// Whether `path` is named like a file that [`read`] reads.
pub fn has_known_extension(path: &Path) -> bool {
    ["npy", "json", "png"].iter().chain(&TABLES).any(|known| extension(path) == *known)
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Adds to `error`, which says that the file at `path` has the wrong shape, how it was read.
pub fn explain_shape(path: &Path, error: Error) -> Error {
    let is_table = TABLES.contains(&extension(path).as_str());
    let text = is_table.then(|| read_text(path, MAX_FILE_BYTES).ok()).flatten();
    match text.and_then(|text| csv::describe(&text)) {
        Some(reading) => error.note(format!("in {}, {reading}", path.display())),
        None => error.note(format!("that is the shape of {}", path.display())),
    }
}

/// Reads a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    use std::io::Read;
    let too_large = || Error::file(path, format!("larger than the limit of {} MiB", limit >> 20));
    let file = ledger::open(path).map_err(|error| Error::file(path, error))?;
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    if length > limit {
        return Err(too_large());
    }
    footprint::reading(path.display(), length)?;
    let mut bytes = Vec::with_capacity(length as usize + 1);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|error| Error::file(path, error))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}
