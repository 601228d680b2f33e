use super::*;

#[derive(Debug, PartialEq)]
struct Old {
    name: String,
    size: u8,
}
crate::record!(Old { name, size });

/// `Old` in a later release, which has also reordered and widened it.
#[derive(Debug, Default, PartialEq)]
struct New {
    note: String,
    size: u32,
    offset: f64,
    name: String,
}
crate::record!(New { name, size; 0 Required offset, 1 Optional note });

fn old() -> Old {
    Old { name: "x".into(), size: 200 }
}

fn new() -> New {
    New { name: "x".into(), size: 200, ..New::default() }
}

#[test]
fn a_later_field_at_its_default_changes_no_byte() {
    assert_eq!(encode(&old()), [0, 1, b'x', 0xc8, 1]);
    assert_eq!(encode(&new()), encode(&old()));
    assert_eq!(decode::<New>(&encode(&old())).unwrap(), new());
}

#[test]
fn an_unknown_optional_field_is_ignored_and_is_not_fingerprinted() {
    let noted = || New { note: "hello".into(), ..new() };
    let bytes = encode(&vec![noted(), new()]);
    assert_eq!(decode::<Vec<Old>>(&bytes).unwrap(), [old(), old()]);
    assert_eq!(decode::<Vec<New>>(&bytes).unwrap(), [noted(), new()]);
    assert_eq!(encode_required(&noted()), encode(&old()));
}

#[test]
fn an_unknown_required_field_or_variant_is_refused() {
    let moved = New { offset: 0.5, ..new() };
    assert_eq!(decode::<New>(&encode_required(&moved)).unwrap(), moved);
    let error = decode::<Old>(&encode(&moved)).unwrap_err().to_string();
    assert_eq!(error, "this file needs a later f1c: this one does not know field 0 of `Old`");
    let error = decode::<crate::params::Scheme>(&[18]).unwrap_err().to_string();
    assert!(error.ends_with("variant 9 of `Scheme`"), "{error}");
}

#[test]
fn numbers_come_back_or_are_too_large() {
    for value in (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit]).chain([u64::MAX]) {
        assert_eq!(decode::<u64>(&encode(&value)).unwrap(), value);
        assert_eq!(decode::<u16>(&encode(&value)).ok(), u16::try_from(value).ok());
    }
    assert!(decode::<u64>(&[[0xff; 9].as_slice(), &[2]].concat()).is_err());
    assert!(decode::<u64>(&[0x80; 11]).is_err());
}

#[test]
fn a_forged_length_is_refused_before_it_is_allocated() {
    let forged = encode(&(1u64 << 50));
    assert!(decode::<String>(&forged).is_err());
    assert!(decode::<Vec<u64>>(&forged).is_err());
}
