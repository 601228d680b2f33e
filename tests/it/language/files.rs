//! Sources and data as people save them give the clean file's result, or name what is wrong.

use png::{BitDepth, ColorType};
use serde_json::json;

use crate::common::{Outcome, Sandbox, numbers};

/// `f1c eval` of a program that outputs its input `x`, which is `declared`, from this file.
fn read(declared: &str, name: &str, content: impl AsRef<[u8]>) -> Outcome {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme ckks; input x: secret{declared}; output y = x"));
    here.write(name, content).f1c(&["eval", "p.fhe", "--json", "--input", &format!("x={name}")])
}

#[track_caller]
fn elements(outcome: Outcome) -> Vec<f64> {
    numbers(&outcome.json())
}

const MATRIX: &str = "[2, 3] in [-2000, 2000]";

/// `text` in each encoding, with each kind of line ending.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    vec![
        text.into(),
        marked.clone().into(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\t").into(),
        windows.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        windows.into(),
    ]
}

#[test]
fn a_source_means_the_same_in_every_encoding() {
    let text = "# Größe\nscheme bgv\ninput x: secret[2] # été\nlet côté = load(\"é.csv\")\n\
                for i in 0..2 {\n    x = x * côté\n}\noutput y = x\n";
    let here = Sandbox::new();
    std::fs::create_dir(here.path("à part")).unwrap();
    here.write("à part/é.csv", "2\n3\n");
    for bytes in encodings(text) {
        here.write("à part/ü.fhe", bytes);
        let outcome = here.f1c(&["eval", "à part/ü.fhe", "--input", "x=[1, 2]", "--json"]);
        assert_eq!(elements(outcome), [4.0, 18.0]);
    }
    here.write("binary.fhe", b"\x7fELF\0\0\x01").f1c(&["binary.fhe"]).fails(1, "not a text file");
    here.write("cut.fhe", b"\xff\xfes\0c").f1c(&["cut.fhe"]).fails(1, "UTF-16");
    let coloured = here.write("coloured.fhe", "\x1b[32mscheme bgv").f1c(&["coloured.fhe"]);
    assert!(coloured.stderr.contains("?[32mscheme"), "{}", coloured.stderr);
    coloured.fails(1, "the control character U+001B");
}

#[test]
fn tables_and_json_mean_the_same_in_every_encoding() {
    let files = [("x.csv", "é,b,c\n1,2,3\n4,5,6\n"), ("X.JSON", "[[1, 2, 3],\n [4, 5, 6]]\n")];
    for (name, text) in files {
        for bytes in encodings(text) {
            assert_eq!(elements(read(MATRIX, name, bytes)), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        }
    }
}

#[test]
fn tables_are_read_as_spreadsheets_write_them() {
    let tables = [
        "1.5,-2,3\n4,0.25,1200\n",
        "a,b,c\n1.5,-2,3\n4,0.25,1200\n",
        "2024 results\n\n1st,2nd,3rd\n1.5,-2,3\n\n4,0.25,1200\n,,\n\n",
        "# saved by NumPy\n1.5e+00 -2.0e+00 3.0e+00\n4.0e+00  2.5e-01 1.2e+03\n",
        ",0,1,2\n0,1.5,-2,3\n1,4,0.25,1200\n",
        ",2023,2024,2025\n0,1.5,-2,3\n1,4,0.25,1200\n",
        ",0,1,2\n17,1.5,-2,3\n4,4,0.25,1200\n",
        ";a;b;c\n01.02.2024;1,5;-2;3\n02.02.2024;4;0,25;1200\n",
        "\"\",\"a\",\"b\",\"c\"\n\"Ann\",1.5,-2,3\n\"Bo\",4,0.25,1200\n",
        "a;b;c\n1,5;-2;3\n4;0,25;1.200\n",
        "sep=;\n1.5;−2;+3;\n4;.25;1200;\n",
        "\"1.5\", \"-2\", \"3\"\n\"4\",\"0.25\",\"1,200\"\n",
        "1,5\t-2\t3\n4\t0,25\t1\u{a0}200\n",
    ];
    for table in tables {
        let got = elements(read(MATRIX, "x.csv", table));
        assert_eq!(got, [1.5, -2.0, 3.0, 4.0, 0.25, 1200.0], "{table}");
    }
    for pipe in ["0.5,1", " [0.5, 1]"] {
        assert_eq!(elements(read("[2]", "no-extension", pipe)), [0.5, 1.0]);
    }
    for vector in ["x\n0.5\n1\n", "0.5,1", "x;\n0,5;\n1;\n"] {
        assert_eq!(elements(read("[1, 2]", "x.csv", vector)), [0.5, 1.0], "{vector}");
    }
}

#[test]
fn a_pandas_series_is_read_without_its_index() {
    let series = [
        ",0\n0,1.5\n1,2\n",
        ",price\n0,1.5\n1,2\n",
        ",7\n0,1.5\n1,2\n",
        ",0\n9,1.5\n3,2\n",
        ",0\n2024-01-01,1.5\n2024-01-02,2\n",
        ";0\n0;1,5\n1;2\n",
        "\t0\n0\t1.5\n1\t2\n",
    ];
    for file in series {
        assert_eq!(elements(read("[2] in [0, 9]", "x.csv", file)), [1.5, 2.0], "{file}");
    }
    read("[2]", "x.csv", ",0\n0,\n1,\n").fails(1, "needs shape [2], but has [2, 0]");
    // An empty column is no index, so its first row is no header.
    assert_eq!(elements(read("[2]", "x.csv", ",0\n,1\n")), [0.0, 1.0]);
    assert_eq!(elements(read("[2, 2]", "x.csv", ",0,1\n,1,0\n")), [0.0, 1.0, 1.0, 0.0]);
}

#[test]
fn a_point_between_tabs_is_read_where_another_cell_shows_what_it_marks() {
    for (other, wanted) in [("0.500", [1.2, 0.5]), ("0,5", [1200.0, 0.5])] {
        assert_eq!(elements(read("[2] in [0, 2000]", "x.tsv", format!("1.200\t{other}"))), wanted);
    }
}

#[test]
fn a_define_finds_its_file_beside_the_source_or_in_the_working_directory() {
    let here = Sandbox::new();
    std::fs::create_dir(here.path("model")).unwrap();
    let source = "scheme bgv; param w = [0, 0]; param v = 'v.csv'; output y = w * load(v)";
    here.write("model/p.fhe", source).write("w.csv", "2\n3\n");
    let eval = || here.f1c(&["eval", "model/p.fhe", "-D", "w=w.csv", "-D", "v=w.csv", "--json"]);
    assert_eq!(elements(eval()), [4.0, 9.0]);
    here.write("model/w.csv", "4\n5\n");
    assert_eq!(elements(eval()), [16.0, 25.0]);
}

#[test]
fn a_doubtful_or_damaged_file_is_refused_with_its_cause() {
    let files = [
        ("x.csv", "", "it has no numbers"),
        ("x.csv", "a,b,c\n", "it has no row of numbers"),
        ("x.csv", "1,2,3\n4,\x1b[2J,6\n", "line 2, column 2: `?[2J` is not a number"),
        ("x.csv", "x\n0,5\n1,25\n", "line 2: `0,5` may be two numbers, or one with a decimal"),
        ("x.csv", "1.200;2;3\n4;5;6\n", "`.` may mark decimals or thousands"),
        ("x.tsv", "1.200\t2\t3\n4\t5\t6\n", "`.` may mark decimals or thousands"),
        ("x.txt", "1|2|3\n4|5|-12.000\n", "line 2: in `-12.000`, `.` may mark decimals"),
        ("x.csv", "1,2,3\n4,,6\n", "line 2, column 2 is empty"),
        ("x.csv", "1,2,3\n\n4,5\n", "line 3 has 2 cells, but line 1 has 3"),
        ("x.csv", "1,2,3\n4,5%,6\n", "line 2, column 2: `5%` is not a number"),
        ("x.csv", "N/A,N/A,N/A\n1,2,3\n4,5,6\n", "line 1, column 1: `N/A` is not a number"),
        ("x.csv", "0,1,2\n1,2,3\n4,5,6\n", "if the first only numbers the columns, remove it"),
        ("x.csv", "a,b,c\n1,2,3\n", "and line 1, `a,b,c`, as a header"),
        ("x.json", "[[1, 2, 3], [4, 5]]", "element [1] is a list of length 2"),
        ("x.json", "[[1, 2, 3], [4, null, 6]]", "element [1, 1] is null"),
        ("x.json", "[[1, 2, 3], [4, 5, 6]", "bad JSON"),
        ("x.json", "{\"a\": 1, \"b\": 2}", "`--inputs FILE` reads an object"),
        ("x.npy", "1,2,3", "not a .npy file, despite its name"),
        ("x.xlsx", "PK\x03\x04", "zip archive"),
        ("x.dat", "1,2,3", "arrays are read from .npy, .csv, .json and .png"),
    ];
    for (name, content, message) in files {
        read(MATRIX, name, content).fails(1, message);
    }
}

#[test]
fn a_bad_value_is_refused_with_its_input_and_index() {
    let files = [
        ("x.csv", "1,2,3\n4,nan,6\n", "input `x`[1, 1] is NaN"),
        ("x.json", "[[1, 2, -Infinity], [4, 5, 6]]", "input `x`[0, 2] is -inf"),
        ("x.json", "[[1, 2, 3], [2001, 5, 6]]", "input `x`[1, 0] is 2001.0, outside its range"),
        ("x.json", "[[1, 2], [3, 4], [5, 6]]", "input `x` needs shape [2, 3], but has [3, 2]"),
    ];
    for (name, content, message) in files {
        read(MATRIX, name, content).fails(1, message);
    }
    let here = Sandbox::new();
    here.write("p.fhe", "scheme gsw; input b: bit; input x: secret[2]; output y = b * x");
    here.f1c(&["eval", "p.fhe", "--input", "x=1,2"]).fails(1, "write an array in brackets");
    let inputs = [
        (json!({"b": 2, "x": [1, 2]}), "input `b` is 2.0, outside its range [0, 1]"),
        (json!({"b": 1, "x": [1, 2.5]}), "input `x`[1] is 2.5, but this scheme computes on integ"),
        (json!({"b": 1, "x": [1, (1u64 << 53) + 1]}), "integers must be below 2^53"),
        (json!({"b": 1}), "input `x`, of shape [2], is not given"),
        (json!({"b": 1, "xx": [1, 2]}), "did you mean `x`?"),
    ];
    for (all, message) in inputs {
        here.write("all.json", all.to_string());
        for command in ["eval", "run"] {
            here.f1c(&[command, "p.fhe", "--inputs", "all.json"]).fails(1, message);
        }
    }
}

/// An .npy file of shape [2, 3].
fn npy(dtype: &str, order: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': (2, 3), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), data].concat()
}

/// The little-endian bytes of `x`, which is 0 or plus or minus a power of two.
fn element(kind: char, width: usize, x: i32) -> Vec<u8> {
    let (sign, exponent) = (u128::from(x < 0), u128::from(x.trailing_zeros()));
    let word = match (kind, width) {
        _ if x == 0 => 0,
        ('f', 2) => sign << 15 | (15 + exponent) << 10,
        ('f', 4) => (x as f32).to_bits().into(),
        ('f', 8) => f64::from(x).to_bits().into(),
        ('f', _) => sign << 79 | (16383 + exponent) << 64 | 1 << 63,
        _ => x as u128,
    };
    word.to_le_bytes()[..width].into()
}

#[test]
fn npy_is_read_in_every_dtype_byte_order_and_memory_order() {
    let dtypes = "b1 u1 u2 u4 u8 i1 i2 i4 i8 f2 f4 f8 f16 c8 c16 c32";
    for dtype in dtypes.split(' ') {
        let (kind, width) = (char::from(dtype.as_bytes()[0]), dtype[1..].parse::<usize>().unwrap());
        let wanted = match kind {
            'b' => [0, 1, 1, 0, 0, 0],
            'u' => [0, 1, 2, 4, 8, 128],
            _ => [0, 1, -2, 4, 8, -128],
        };
        for (mark, order) in [('<', "False"), ('>', "False"), ('<', "True")] {
            let stored = if order == "True" { [0, 3, 1, 4, 2, 5] } else { [0, 1, 2, 3, 4, 5] };
            let parts = stored.into_iter().flat_map(|at| match kind {
                'c' => vec![element('f', width / 2, wanted[at]), vec![0; width / 2]],
                _ => vec![element(kind, width, wanted[at])],
            });
            let ordered =
                |part: Vec<u8>| if mark == '>' { part.into_iter().rev().collect() } else { part };
            let data: Vec<_> = parts.flat_map(ordered).collect();
            let file = npy(&format!("{mark}{dtype}"), order, &data);
            assert_eq!(elements(read(MATRIX, "x.npy", file)), wanted.map(f64::from), "{dtype}");
        }
    }
    read(MATRIX, "x.npy", npy("<f8", "False", &[0; 47])).fails(1, "47 bytes of data do not make");
    read(MATRIX, "x.npy", npy("<U1", "False", &[0; 24])).fails(1, "which is not a number");
    read(MATRIX, "x.npy", npy("<c8", "False", &[1; 48])).fails(1, "it has complex numbers");
}

/// An .npy file of format `version`, with any header.
fn npy_with_header(version: u8, header: &str, data: &[u8]) -> Vec<u8> {
    let length = (header.len() as u32).to_le_bytes();
    let length = &length[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], length, header.as_bytes(), data].concat()
}

fn npy_of_two(dtype: &str, data: &[u8]) -> Outcome {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': (2,)}}");
    read("[2] in [-9, 9]", "x.npy", npy_with_header(1, &header, data))
}

#[test]
fn an_npy_header_is_read_however_it_is_spelled() {
    let doubles = [1.5f64, -2.0].map(f64::to_ne_bytes).concat();
    for dtype in ["=f8", "f8", "|f8", "d", "=d", "float64", "double"] {
        assert_eq!(elements(npy_of_two(dtype, &doubles)), [1.5, -2.0], "{dtype}");
    }
    let longs = [[3i64, -4].map(i64::to_le_bytes).concat(), [3, -4].map(i32::to_le_bytes).concat()];
    for data in longs {
        assert_eq!(elements(npy_of_two("<l", &data)), [3.0, -4.0]);
    }
    assert_eq!(elements(npy_of_two("b", &[3, 255])), [3.0, -1.0]);
    assert_eq!(elements(npy_of_two("?", &[0, 255])), [0.0, 1.0]);
    let headers = [
        (1, "{'descr': 'f8', 'fortran_order': False, 'shape': (2L,), }  \n"),
        (2, "{u'shape':(1L,2L),u'fortran_order':True,u'descr':u'f8'}"),
        (3, "{ \"descr\" : \"f8\",\n\t\"fortran_order\" : False, \"shape\" : [ 2 ] }"),
    ];
    for (version, header) in headers {
        let file = npy_with_header(version, header, &doubles);
        assert_eq!(elements(read("[2] in [-9, 9]", "x.npy", file)), [1.5, -2.0], "{header}");
    }
}

#[test]
fn a_bad_npy_header_is_refused_however_deep_it_nests() {
    let rest = "'descr': '<f8', 'fortran_order': True, 'shape':";
    let headers = [
        (format!("{{{rest} {}", "(".repeat(40)), "expected a length"),
        (format!("{{{rest} {}", "[".repeat(100_000)), "expected a length"),
        (format!("{{'descr': {}", "[".repeat(100_000)), "its dtype is a record"),
        ("{".repeat(100_000), "expected a string"),
        (format!("{{{rest} ({})}}", "1,".repeat(65)), "more than 64 axes"),
        (format!("{{{rest} (-2,)}}"), "expected a length, found `-2,)}`"),
        (format!("{{{rest} ({0}, {0})}}", 1u64 << 40), "0 bytes of data do not make"),
        (format!("{{{rest} ({}, 0)}}", 1u64 << 40), "needs shape [2]"),
        ("{'descr': '<f8'}".into(), "it needs `descr`, `fortran_order` and `shape`"),
    ];
    for (header, message) in headers {
        read("[2]", "x.npy", npy_with_header(2, &header, &[])).fails(1, message);
    }
    read("[2]", "x.npy", b"\x93NUMPY\x02\x00\xff\xff\xff\xff{").fails(1, "ends within it");
    read("[2]", "x.npy", npy_with_header(4, "{}", &[])).fails(1, "version 4.0");
    for dtype in ["|O", "<M8[s]", "<i3", "é", ""] {
        npy_of_two(dtype, &[0; 16]).fails(1, "which is not a number");
    }
}

#[test]
fn a_long_double_is_read_in_the_layout_of_the_machine_that_wrote_it() {
    let parts = |x: f64| {
        let (bits, exponent) = (u128::from(x.to_bits()), (x.to_bits() >> 52 & 0x7ff) as u128);
        (bits >> 63 << 15 | (exponent + 16383 - 1023), bits & ((1 << 52) - 1))
    };
    let x86 = |x: f64| parts(x).0 << 64 | 1 << 63 | parts(x).1 << 11;
    let x86_with_padding = |x: f64| x86(x) | 0x7ffd_12ab_34cd << 80;
    let ieee = |x: f64| parts(x).0 << 112 | parts(x).1 << 60;
    let two_doubles = |x: f64| u128::from(x.to_bits()) | u128::from((x * 1e-17).to_bits()) << 64;
    let layouts: [&dyn Fn(f64) -> u128; 4] = [&x86, &x86_with_padding, &ieee, &two_doubles];
    for wanted in [[1.5, -2.0], [0.1, 1.0 / 3.0], [-8.0, 1e-9]] {
        for layout in layouts {
            let data = wanted.map(|x| layout(x).to_le_bytes()).concat();
            assert_eq!(elements(npy_of_two("<f16", &data)), wanted);
        }
        let short = wanted.map(|x| x86(x).to_le_bytes()[..12].to_vec()).concat();
        assert_eq!(elements(npy_of_two("<f12", &short)), wanted);
    }
    // Big-endian, these bytes are also 1.96875 and -2 as PowerPC writes them.
    let doubtful = [1.5, -2.0].map(|x| ieee(x).to_be_bytes()).concat();
    npy_of_two(">f16", &doubtful).fails(1, "save it as float64");
    let padded_zeros = [0x7ffd_12ab_34cd_u128 << 80; 2].map(u128::to_le_bytes).concat();
    assert_eq!(elements(npy_of_two("<f16", &padded_zeros)), [0.0, 0.0]);
    let in_no_layout = [x86(1.5) ^ 1 << 63; 2].map(u128::to_le_bytes).concat();
    npy_of_two("<f16", &in_no_layout).fails(1, "save it as float64");
}

/// An image of one row of two pixels. Its palette is white, then 51.
fn png(colour: ColorType, depth: BitDepth, data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 2, 1);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if colour == ColorType::Indexed {
        encoder.set_palette(&[255, 255, 255, 51, 51, 51]);
    }
    encoder.write_header().unwrap().write_image_data(data).unwrap();
    bytes
}

#[test]
fn png_is_read_in_grey_palette_or_colour() {
    let greys = [
        png(ColorType::Grayscale, BitDepth::Eight, &[51, 255]),
        png(ColorType::Grayscale, BitDepth::Four, &[0x3f]),
        png(ColorType::Grayscale, BitDepth::Sixteen, &[51, 51, 255, 255]),
        png(ColorType::GrayscaleAlpha, BitDepth::Eight, &[51, 255, 255, 255]),
        png(ColorType::Indexed, BitDepth::One, &[0x80]),
        png(ColorType::Rgb, BitDepth::Eight, &[51, 51, 51, 255, 255, 255]),
    ];
    let image = |shape: &str, file: &[u8]| read(&format!("{shape} in [0, 255]"), "x.png", file);
    for grey in &greys {
        assert_eq!(elements(image("[1, 1, 2]", grey)), [51.0, 255.0]);
    }
    let colour = png(ColorType::Rgb, BitDepth::Eight, &[1, 2, 3, 4, 5, 6]);
    assert_eq!(elements(image("[3, 1, 2]", &colour)), [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
    assert_eq!(elements(image("[1, 2, 3]", &colour)), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    image("[1, 2]", &colour).fails(1, "it is in colour, but the input has one channel");
    image("[1, 2]", &colour[..40]).fails(1, "damaged PNG");
    let clear = png(ColorType::GrayscaleAlpha, BitDepth::Eight, &[51, 255, 255, 0]);
    image("[1, 2]", &clear).fails(1, "pixel [0, 1] is transparent");
}
