//! Keys that are written as they are made, and read as they are used.

use std::io::{Seek, SeekFrom, Write};

use super::*;

fn with_hints(n: usize) -> Interface {
    let mut interface = interface(n, 257, 3, 1, 1.0);
    interface.hints = vec![hint(HintKey::Square), hint(HintKey::Galois(25))].into();
    interface
}

#[test]
fn a_key_that_is_written_as_it_is_made_is_the_same_key() {
    for interface in [with_hints(1024), interface(1024, 257, 3, 1, 1.0)] {
        let (context, mut file) = (Context::new(&interface).unwrap(), Vec::new());
        let streamed = context.keygen_into(&mut file, &mut Entropy::insecure(5)).unwrap();
        let (secret, public, _) = encrypted(&context, &[0.0]);
        assert!(file == key_file(&context, &public));
        assert!(context.secret_key_file(&streamed) == context.secret_key_file(&secret));
        assert!(context.keygen_into(&mut &mut file[1..], &mut Entropy::insecure(5)).is_err());
    }
}

#[test]
fn hints_that_stay_in_their_file_are_read_in_any_order_until_it_changes() {
    for n in [1024, 32768, 65536] {
        let interface = with_hints(n);
        let context = Context::new(&interface).unwrap();
        let (_, public, inputs) = encrypted(&context, &[0.0]);
        let (bytes, mut file) = (key_file(&context, &public), tempfile::tempfile().unwrap());
        file.write_all(&bytes).and_then(|()| file.rewind()).unwrap();
        let key =
            context.read_public_key(&file, Hints::in_file(file.try_clone().unwrap())).unwrap();

        // The last limb of the file, and its uniform half.
        let (hint, modulus, mut memory) = (HintId::new(1), ModulusId(3), Memory::default());
        let (pair, mut expected) = (digit_pair(&context, &public, hint, 1), Vec::new());
        for part in (0..interface.params.parts() as u8).rev() {
            for index in [0, 1] {
                let of = Polynomial::Hint { hint, digit: 1, index };
                let vector = memory.vectors.push(Content::Limb { of, modulus, part });
                expected.push((vector, part_of(&pair[usize::from(index)][4], part)));
            }
        }
        let vectors = Vectors::new(&context, &memory, &key, &inputs, &[]).unwrap();
        for (vector, words) in expected.iter().chain(expected.iter().rev()) {
            assert!(vectors.read(*vector) == *words, "{vector} at n = {n}");
        }

        let fault = |key| {
            let vectors = Vectors::new(&context, &memory, key, &inputs, &[]).unwrap();
            vectors.read(expected[0].0);
            vectors.outputs(&[]).err().unwrap().to_string()
        };
        file.seek(SeekFrom::End(-8)).and_then(|_| file.write_all(&[0xff; 4])).unwrap();
        assert!(fault(&key).contains("has changed"));
        file.set_len(100).unwrap();
        assert!(fault(&key).contains("cannot read a hint"));
        let for_encrypting = context.read_public_key(&bytes[..], Hints::dropped()).unwrap();
        assert!(fault(&for_encrypting).contains("only for encrypting"));
    }
}

#[test]
fn only_the_half_of_a_key_that_is_stored_counts_against_the_limit() {
    let mut interface = interface(65536, 0, 48, 1, 1e6);
    let large = Hint { limbs: 46, digit_limbs: 12, special: Vec::new(), ..hint(HintKey::Square) };
    for (hints, is_accepted) in [(200, true), (300, false)] {
        interface.hints = vec![Hint { factors: Vec::new(), ..large.clone() }; hints].into();
        assert!(interface.file_sizes().public_key > 9_000_000_000);
        assert_eq!(Context::new(&interface).is_ok(), is_accepted);
    }
}
