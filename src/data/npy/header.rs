//! The header of an .npy file: a Python dictionary of the dtype, the memory order and the shape.
//!
//! An array of numbers needs no nested value there, so the header is read in one sweep.

/// NumPy's own limit.
const MAX_AXES: usize = 64;

/// NumPy's other names for dtypes, after the spellings that they stand for. Where there are several,
/// the width depends on the machine that wrote the file.
const ALIASES: [(&str, &str); 18] = [
    ("b1", "? bool bool_"),
    ("i1", "b int8 byte"),
    ("i2", "h int16 short"),
    ("i4", "i int32 intc"),
    ("i8", "q int64 longlong"),
    ("i8 i4", "l p n int int_ intp long"),
    ("u1", "B uint8 ubyte"),
    ("u2", "H uint16 ushort"),
    ("u4", "I uint32 uintc"),
    ("u8", "Q uint64 ulonglong"),
    ("u8 u4", "L P N uint uintp ulong"),
    ("f2", "e float16 half"),
    ("f4", "f float32 single"),
    ("f8", "d float64 double float"),
    ("f16 f12 f8", "g float128 float96 longdouble"),
    ("c8", "F complex64 csingle"),
    ("c16", "D complex128 cdouble complex"),
    ("c32 c24 c16", "G complex256 complex192 clongdouble"),
];

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Bool,
    Signed,
    Unsigned,
    Float,
    Complex,
    /// UTF-32, padded with zeros.
    Text,
}

pub(super) struct Header {
    pub kind: Kind,
    /// The bytes that an element may take. If there is a choice, the size of the data decides.
    pub widths: Vec<usize>,
    pub is_big_endian: bool,
    pub is_fortran_order: bool,
    pub shape: Vec<usize>,
}

/// The header of a file that starts with NumPy's magic string, and the data after it.
pub(super) fn parse(file: &[u8]) -> Result<(Header, &[u8]), String> {
    const CUT_SHORT: &str = "bad header: the file ends within it";
    let (length, rest) = match file[b"\x93NUMPY".len()..] {
        [1, _, a, b, ref rest @ ..] => (u16::from_le_bytes([a, b]).into(), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        [major @ (0 | 4..), minor, ..] => {
            return Err(format!("its format has version {major}.{minor}, and 1 to 3 are read"));
        }
        _ => return Err(CUT_SHORT.into()),
    };
    let (text, data) = rest.split_at_checked(length as usize).ok_or(CUT_SHORT)?;
    Ok((Cursor(&String::from_utf8_lossy(text)).dictionary()?, data))
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn dictionary(&mut self) -> Result<Header, String> {
        let (mut dtype, mut is_fortran_order, mut shape) = (None, None, None);
        self.expect('{')?;
        self.items('}', |cursor| {
            let key = cursor.string()?;
            cursor.expect(':')?;
            match key {
                "descr" if cursor.take('[') || cursor.take('(') => {
                    return Err("its dtype is a record, which is not a number".into());
                }
                "descr" => dtype = Some(cursor.string()?),
                "fortran_order" => is_fortran_order = Some(cursor.boolean()?),
                "shape" => shape = Some(cursor.shape()?),
                _ => return Err(format!("bad header: it has the unknown key `{key:.40}`")),
            }
            Ok(())
        })?;
        let (Some(dtype), Some(is_fortran_order), Some(shape)) = (dtype, is_fortran_order, shape)
        else {
            return Err("bad header: it needs `descr`, `fortran_order` and `shape`".into());
        };
        let (kind, widths) =
            numeric_type(dtype.strip_prefix(['<', '>', '=', '|']).unwrap_or(dtype))
                .ok_or_else(|| format!("its dtype is '{dtype:.40}', which is not a number"))?;
        let is_big_endian =
            dtype.starts_with('>') || (cfg!(target_endian = "big") && !dtype.starts_with('<'));
        Ok(Header { kind, widths, is_big_endian, is_fortran_order, shape })
    }

    fn shape(&mut self) -> Result<Vec<usize>, String> {
        let close = if self.take('[') { ']' } else { self.expect('(').map(|()| ')')? };
        let mut shape = Vec::new();
        self.items(close, |cursor| {
            if shape.len() == MAX_AXES {
                return Err(format!("it has more than {MAX_AXES} axes"));
            }
            // Python 2 wrote `2L`.
            let length = |word: &str| word.trim_end_matches(['L', 'l']).parse::<usize>().ok();
            cursor.word("a length", length).map(|length| shape.push(length))
        })?;
        Ok(shape)
    }

    fn boolean(&mut self) -> Result<bool, String> {
        self.word("`True` or `False`", |word| match word {
            "True" | "1" => Some(true),
            "False" | "0" => Some(false),
            _ => None,
        })
    }

    /// Reads items up to `close`. A comma follows each, and is optional after the last.
    fn items(
        &mut self,
        close: char,
        mut item: impl FnMut(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        while !self.take(close) {
            item(self)?;
            if !self.take(',') {
                return self.expect(close);
            }
        }
        Ok(())
    }

    /// What is between quotes, which may follow Python 2's `u`.
    fn string(&mut self) -> Result<&'a str, String> {
        self.take('u');
        let quote = ['\'', '"'].into_iter().find(|&quote| self.take(quote));
        let found = quote.and_then(|quote| self.0.split_once(quote));
        let (string, rest) = found.ok_or_else(|| self.expected("a string"))?;
        self.0 = rest;
        Ok(string)
    }

    /// Converts the next run of letters and digits.
    fn word<T>(&mut self, what: &str, convert: impl Fn(&str) -> Option<T>) -> Result<T, String> {
        let text = self.0.trim_start();
        let end = text.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(text.len());
        let value = convert(&text[..end]).ok_or_else(|| self.expected(what))?;
        self.0 = &text[end..];
        Ok(value)
    }

    /// Skips `mark`, if it comes next.
    fn take(&mut self, mark: char) -> bool {
        self.0.trim_start().strip_prefix(mark).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, mark: char) -> Result<(), String> {
        if self.take(mark) { Ok(()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    fn expected(&self, what: &str) -> String {
        format!("bad header: expected {what}, found `{:.20}`", self.0.trim())
    }
}

/// The kind and the possible widths of a dtype, which is written without its byte order.
fn numeric_type(name: &str) -> Option<(Kind, Vec<usize>)> {
    if let Some(characters) = name.strip_prefix('U') {
        let width = characters.parse::<usize>().ok()?.checked_mul(size_of::<char>())?;
        return (width > 0).then(|| (Kind::Text, vec![width]));
    }
    let alias = ALIASES.iter().find(|(_, names)| names.split(' ').any(|alias| alias == name));
    let spellings = alias.map_or(name, |(spellings, _)| spellings);
    let (kind, known_widths): (_, &[usize]) = match spellings.chars().next()? {
        'b' => (Kind::Bool, &[1]),
        'i' => (Kind::Signed, &[1, 2, 4, 8]),
        'u' => (Kind::Unsigned, &[1, 2, 4, 8]),
        'f' => (Kind::Float, &[2, 4, 8, 12, 16]),
        'c' => (Kind::Complex, &[8, 16, 24, 32]),
        _ => return None,
    };
    let width = |spelling: &str| {
        spelling.get(1..)?.parse().ok().filter(|width| known_widths.contains(width))
    };
    Some((kind, spellings.split(' ').map(width).collect::<Option<_>>()?))
}
