//! One output as a file that other tools read.

use std::io::{self, Write};
use std::path::Path;

use f1c_target::interface::Output;
use serde_json::Value;

use crate::{Error, Result};

/// NumPy starts the data at a multiple of this.
const NPY_ALIGNMENT: usize = 64;

/// A spreadsheet computes a cell that starts with one of these.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// A kind of file that an output can be written as.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Csv,
    Json,
    Png,
}

impl Format {
    /// The one that the extension of `path` names.
    pub fn of(path: &Path) -> Result<Self> {
        match super::extension(path).as_str() {
            "npy" => Ok(Self::Npy),
            "csv" => Ok(Self::Csv),
            "json" => Ok(Self::Json),
            "png" => Ok(Self::Png),
            _ => Err(Error::file(path, "outputs are written to .npy, .csv, .json and .png files")),
        }
    }

    /// Refuses an output that such a file cannot hold.
    pub fn check(self, Output { name, shape, labels, .. }: &Output) -> Result<()> {
        if self != Self::Png || (labels.is_none() && Image::of(shape).is_some()) {
            return Ok(());
        }
        let found = if labels.is_some() { "holds labels".into() } else { format!("has {shape:?}") };
        let message = format!(
            "an image has shape [H, W], [3, H, W] or [H, W, 3], but the output `{name}` {found}"
        );
        Err(Error::new(message).help("write it to a .npy, .csv or .json file"))
    }

    /// Writes the nested lists that stand for an output in JSON. [`Self::check`] has passed it.
    pub fn write(self, out: &mut dyn Write, shape: &[usize], lists: &Value) -> io::Result<()> {
        let elements = elements(lists);
        match self {
            Self::Npy => npy(out, shape, &elements),
            Self::Csv => csv(out, shape, &elements),
            Self::Json => writeln!(out, "{lists}"),
            Self::Png => Image::of(shape).expect("the shape was checked").write(out, &elements),
        }
    }
}

fn elements(lists: &Value) -> Vec<&Value> {
    lists.as_array().map_or_else(|| vec![lists], |items| items.iter().flat_map(elements).collect())
}

fn real(element: &Value) -> f64 {
    element.as_f64().unwrap_or(f64::NAN)
}

/// The dtype is `float64`, `int64` or text, as the elements are.
fn npy(out: &mut dyn Write, shape: &[usize], elements: &[&Value]) -> io::Result<()> {
    let lengths = elements.iter().filter_map(|element| Some(element.as_str()?.chars().count()));
    let longest = lengths.max().map(|length| length.max(1));
    let are_integers = elements.iter().all(|element| element.is_i64());
    let dtype = match longest {
        Some(characters) => format!("<U{characters}"),
        None => if are_integers { "<i8" } else { "<f8" }.into(),
    };
    let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape}), }}");
    let start = [super::NPY_MAGIC, &[1, 0]].concat();
    let before = start.len() + size_of::<u16>();
    let length = (before + header.len() + 1).next_multiple_of(NPY_ALIGNMENT) - before;
    out.write_all(&start)?;
    out.write_all(&(length as u16).to_le_bytes())?;
    writeln!(out, "{header:0$}", length - 1)?;
    elements.iter().try_for_each(|element| match (longest, element.as_i64()) {
        (Some(width), _) => {
            let characters = element.as_str().unwrap_or_default().chars().map(u32::from);
            let mut padded = characters.chain(std::iter::repeat(0)).take(width);
            padded.try_for_each(|character| out.write_all(&character.to_le_bytes()))
        }
        (None, Some(integer)) if are_integers => out.write_all(&integer.to_le_bytes()),
        (None, _) => out.write_all(&real(element).to_le_bytes()),
    })
}

/// A line for each index of the first axis, and no header.
fn csv(out: &mut dyn Write, shape: &[usize], elements: &[&Value]) -> io::Result<()> {
    // Without this mark, Excel reads UTF-8 as the machine's code page.
    if elements.iter().any(|element| element.as_str().is_some_and(|text| !text.is_ascii())) {
        write!(out, "\u{feff}")?;
    }
    for row in elements.chunks(shape.iter().skip(1).product()) {
        let cell = |element: &&Value| element.as_str().map_or_else(|| element.to_string(), quoted);
        writeln!(out, "{}", row.iter().map(cell).collect::<Vec<_>>().join(","))?;
    }
    Ok(())
}

/// A name as a cell. It may come from another party's bundle, so it must never run as a formula.
fn quoted(name: &str) -> String {
    let is_number = name.parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula = name.trim_start_matches(' ').starts_with(FORMULA_STARTS) && !is_number;
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, name.replace('"', "\"\""))
}

/// How an array lies as an image of 8 bits.
struct Image {
    height: usize,
    width: usize,
    channels: usize,
    has_channels_first: bool,
}

impl Image {
    fn of(shape: &[usize]) -> Option<Self> {
        let long: Vec<_> = shape.iter().copied().filter(|&length| length != 1).collect();
        let (height, width, channels, has_channels_first) = match long[..] {
            [height, width] => (height, width, 1, false),
            [3, height, width] => (height, width, 3, true),
            [height, width, 3] => (height, width, 3, false),
            _ => return None,
        };
        Some(Self { height, width, channels, has_channels_first })
    }

    /// Rounds each element, and clips it to [0, 255].
    fn write(&self, out: &mut dyn Write, elements: &[&Value]) -> io::Result<()> {
        let pixels = self.height * self.width;
        let sample = |at: usize| {
            let from = if self.has_channels_first { at % 3 * pixels + at / 3 } else { at };
            real(elements[from]).round() as u8
        };
        let mut encoder = png::Encoder::new(out, self.width as u32, self.height as u32);
        encoder.set_color(if self.channels == 1 {
            png::ColorType::Grayscale
        } else {
            png::ColorType::Rgb
        });
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&(0..elements.len()).map(sample).collect::<Vec<_>>())?;
        Ok(writer.finish()?)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::Format;

    #[test]
    fn names_stay_text_and_read_back() {
        let (folder, names) = (tempfile::tempdir().unwrap(), ["=1+1", "-1", "a, \"b\" c", "é"]);
        let written = |format: Format, file: &str| {
            let (path, mut bytes) = (folder.path().join(file), Vec::new());
            format.write(&mut bytes, &[4], &json!(names)).unwrap();
            std::fs::write(&path, &bytes).unwrap();
            (bytes, crate::data::read_names(&path).unwrap())
        };
        assert_eq!(written(Format::Npy, "y.npy").1, names);
        assert_eq!(written(Format::Json, "y.json").1, names);
        let (bytes, read) = written(Format::Csv, "y.csv");
        assert_eq!(bytes, "\u{feff}\"'=1+1\"\n\"-1\"\n\"a, \"\"b\"\" c\"\n\"é\"\n".as_bytes());
        assert_eq!(read[1..], names[1..]);
    }
}
