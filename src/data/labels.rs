//! The names of classes in a file, one for each row of a test set.

use std::path::Path;

use serde_json::Value;

use super::{MAX_FILE_BYTES, NPY_MAGIC, Tensor, csv, npy, text};
use crate::{Error, Result, footprint};

/// Reads a list of names, or of numbers as text. A table's header is among them, unless `path`
/// picks a column by it.
pub fn read_names(path: &Path) -> Result<Vec<String>> {
    let (path, columns) = super::split_columns(path);
    let bytes = super::read_bytes(path, MAX_FILE_BYTES)?;
    let refuse = |why| Error::file(path, why);
    if let Some(list) = columns {
        return super::pick_columns(path, bytes, list)?.texts().map_err(refuse);
    } else if bytes.starts_with(NPY_MAGIC) {
        let as_text = |Tensor { data, .. }| data.iter().map(f64::to_string).collect();
        return match npy::strings(&bytes).map_err(refuse)? {
            Some(names) => Ok(names),
            None => super::parse(path, bytes).map(as_text),
        };
    }
    let text = text::decode(bytes).map_err(refuse)?;
    footprint::reading(path.display(), csv::parsed_bytes(&text))?;
    if super::extension(path) != "json" && !text.trim_start().starts_with('[') {
        return csv::single_column(&text).map_err(refuse);
    }
    let list: Vec<Value> = serde_json::from_str(&text)
        .map_err(|why| refuse(format!("this is not a JSON list of labels: {why}")))?;
    Ok(list.iter().map(|item| item.as_str().map_or_else(|| item.to_string(), Into::into)).collect())
}
