use std::io::{self, Cursor, SeekFrom};

use super::*;
use crate::sections;
use crate::v1::fixtures;

const ALL_NEEDS: [Needed; 4] = [Needed::Interface, Needed::Promises, Needed::Timing, Needed::Whole];

fn bundle() -> Bundle {
    Bundle::from_bytes(&fixtures::file("bgv/program.f1bin")).unwrap()
}

fn file_with(edit: impl FnOnce(&mut Vec<Section>)) -> Vec<u8> {
    let (mut sections, mut file) = (sections(&bundle()), Vec::new());
    edit(&mut sections);
    sections::write(&mut file, &sections).unwrap();
    file
}

/// A reader that counts its bytes and, as a pipe, cannot seek.
struct Watched<'a> {
    file: Cursor<&'a [u8]>,
    is_pipe: bool,
    bytes_read: usize,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer).inspect(|count| self.bytes_read += count)
    }
}

impl Seek for Watched<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        if self.is_pipe { Err(io::ErrorKind::NotSeekable.into()) } else { self.file.seek(to) }
    }
}

fn watched(file: &[u8], is_pipe: bool) -> Watched<'_> {
    Watched { file: Cursor::new(file), is_pipe, bytes_read: 0 }
}

#[test]
fn every_bundle_of_format_1_comes_back_from_format_2() {
    for file in fixtures::bundles() {
        let bundle = Bundle::from_bytes(&file).unwrap();
        assert!(Bundle::from_bytes(&bundle.to_bytes()).unwrap() == bundle);
    }
}

#[test]
fn a_reader_takes_only_the_sections_that_it_needs() {
    let (file, sections) = (bundle().to_bytes(), sections(&bundle()));
    let skipped: [&[Tag]; 4] =
        [&CODE, &[CHIP, LAYOUT, CONSTANTS, STREAMS, COUNTS], &[CONSTANTS, HOST], &[]];
    for (needed, skipped) in ALL_NEEDS.into_iter().zip(skipped) {
        let unread = sections.iter().filter(|(tag, _)| skipped.contains(tag));
        let unread: usize = unread.map(|(_, body)| body.len()).sum();
        let mut reader = watched(&file, false);
        let read = Bundle::read(&mut reader, needed).unwrap();
        assert_eq!(reader.bytes_read, file.len() - unread, "{needed:?}");
        assert!(read.interface == bundle().interface);
        assert!(Bundle::read(watched(&file, true), needed).unwrap() == read);
    }
}

#[test]
fn every_reader_refuses_a_wrong_length_and_a_whole_read_any_flipped_bit() {
    let file = bundle().to_bytes();
    for at in (0..200).chain((200..file.len()).step_by(37)) {
        let mut flipped = file.clone();
        flipped[at] ^= 1 << (at % 8);
        assert!(Bundle::from_bytes(&flipped).is_err(), "byte {at}");
    }
    for (needed, is_pipe) in ALL_NEEDS.into_iter().flat_map(|n| [(n, false), (n, true)]) {
        let error = |file: &[u8]| Bundle::read(watched(file, is_pipe), needed).unwrap_err();
        for length in [0, 30, 170, file.len() / 2, file.len() - 1] {
            assert!(matches!(error(&file[..length]), FileError::Short { .. }), "{length}");
        }
        assert!(matches!(error(&[&file[..], &[0]].concat()), FileError::Long { .. }));
    }
}

#[test]
fn an_unknown_section_is_skipped_unless_it_is_required() {
    let with = |tag: &Tag| file_with(|sections| sections.insert(1, (*tag, vec![7; 100])));
    assert!(Bundle::from_bytes(&with(b"note")).unwrap() == bundle());
    for needed in ALL_NEEDS {
        let error = Bundle::read(Cursor::new(with(b"Note")), needed).unwrap_err().to_string();
        assert_eq!(error, "this file needs a later f1c: this one does not know the section `Note`");
    }
}

#[test]
fn a_missing_or_repeated_section_is_refused() {
    for index in 0..=CODE.len() {
        let missing = file_with(|sections| drop(sections.remove(index)));
        let repeated = file_with(|sections| sections.push(sections[index].clone()));
        for file in [missing, repeated] {
            assert!(Bundle::from_bytes(&file).unwrap_err().to_string().contains("or repeated"));
        }
    }
}

#[test]
fn the_chip_is_a_chip_file_of_what_differs_from_f1() {
    let mut arch = crate::arch::Arch::default();
    assert_eq!(chip::to_text(&arch), "");
    arch.clusters.count = 3;
    assert_eq!(chip::to_text(&arch), "[clusters]\ncount = 3\n");
    let error = chip::from_text(b"warp = 9").unwrap_err().to_string();
    assert!(error.contains("later f1c") && error.contains("`warp`"), "{error}");
}

/// So a key that a bundle leaves out keeps its value.
#[test]
fn the_default_chip_is_the_one_that_format_1_stored() {
    assert_eq!(bundle().code.unwrap().arch, crate::arch::Arch::default());
}
