//! Nothing that derives from a secret stays in memory that the client has freed.
//!
//! The allocator here never reuses a block, so all that was freed can still be read. The client
//! does the same work twice, with other randomness and messages. Whatever then differs between the
//! two stretches of memory, and is neither public nor a pointer, derives from a secret.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;

use chacha20::ChaCha20Rng;
use f1c_client::{Context, Entropy};
use f1c_target::bundle::{Bundle, Needed};
use f1c_target::container::{self, Kind};
use f1c_target::interface::{Hint, HintKey, InputKind, Interface};
use rand::{Rng, SeedableRng};
use zeroize::Zeroizing;

#[global_allocator]
static ARENA: static_alloc::Bump<[u8; 512 << 20]> = static_alloc::Bump::uninit();

/// The smallest secret is a generator's key, of this many words.
const WINDOW_WORDS: usize = 8;

/// So many unexplained words in one window are a leak. Fewer can be padding, or the seam of two
/// public blocks; and a third of a ternary secret is the same in both runs.
const LEAK_WORDS: usize = 6;

/// What one run left in the arena, and the words that it made public.
struct Remains {
    address: u64,
    words: Vec<u32>,
    public: HashSet<u32>,
}

/// A reader that cannot tell its size.
struct Pipe<'a>(&'a [u8]);

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Seek for Pipe<'_> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

/// A released program's interface, whose outputs are its inputs, so that no chip is needed.
fn interface(name: &str) -> Interface {
    let root = env!("CARGO_MANIFEST_DIR");
    let file = File::open(format!("{root}/../../tests/formats/v1/{name}/program.f1bin")).unwrap();
    let mut interface = Bundle::read(file, Needed::Interface).unwrap().interface;
    let is_secret = |array: u32| interface.inputs[array as usize].kind == InputKind::Secret;
    let mut echo = interface.input_cts.values().find(|ct| is_secret(ct.array)).unwrap().clone();
    interface.outputs.truncate(1);
    interface.outputs[0].shape = interface.inputs[echo.array as usize].shape.clone();
    echo.array = 0;
    interface.output_cts = vec![echo].into();
    interface
}

/// An interface with hints to and from a sparse secret. Its weight is the greatest, since a few
/// scattered coefficients would be too few in any window to count as a leak.
fn with_sparse_secret() -> Interface {
    let mut interface = interface("bgv");
    let (like, weight) =
        (interface.hints.values().next().unwrap().clone(), interface.params.n as u32);
    for key in [HintKey::ToSparse(weight), HintKey::FromSparse(weight)] {
        interface.hints.push(Hint { key, ..like.clone() });
    }
    interface
}

/// All that a client does. Gives the public key's file and the inputs' file.
fn act_as_client(context: &Context, seed: u64, is_careless: bool) -> [Vec<u8>; 2] {
    let (interface, mut entropy) = (context.interface(), Entropy::insecure(seed));
    let mut key_file = Vec::new();
    context.keygen_into(&mut key_file, &mut Entropy::insecure(seed)).unwrap();
    let (secret, public) = context.keygen(&mut entropy, || {});
    let (written, mut read) = (context.secret_key_file(&secret), Zeroizing::new(Vec::new()));
    container::read(Pipe(&written), &mut read).unwrap();
    let secret = context.read_secret_key(&read).unwrap();
    assert!(Bundle::read(Cursor::new(&*written), Needed::Whole).is_err());
    if is_careless {
        drop(std::hint::black_box(written.to_vec()));
    }

    let input = |input: &f1c_target::interface::Input| {
        let element = |i: usize| match (input.kind, interface.params.t) {
            (InputKind::Bit, _) => (seed % 2) as f64,
            (_, 0) => (seed as f64 + i as f64).sin(),
            (_, t) => ((seed * 7919 + i as u64 * 31) % u64::from(t)) as f64,
        };
        Some((0..input.shape.iter().product()).map(element).collect::<Arc<[f64]>>())
    };
    let mut arrays: Vec<_> = interface.inputs.iter().map(input).collect();
    let inputs = context.encrypt(&public, &arrays, &mut entropy, || {}).unwrap();
    let inputs_file = context.ciphertexts_file(Kind::Inputs, &inputs);

    // The last ciphertext, under the same fingerprints, is the output.
    let payload = container::open(Kind::Inputs, &inputs_file).unwrap();
    let echo = &payload[payload.len() - context.ciphertext_bytes(Kind::Outputs) as usize..];
    let file =
        container::seal(Kind::Outputs, 0, |file| file.extend([&payload[..64], echo].concat()));
    let (_, outputs) = context.read_outputs(&secret, &file).unwrap();
    let results = Zeroizing::new(context.decrypt(&secret, &outputs).unwrap());
    let message = arrays[interface.input_cts.values().last().unwrap().array as usize].as_ref();
    assert!(results[0].iter().zip(message.unwrap().iter()).all(|(a, b)| (a - b).abs() < 0.1));
    context.phase_bits(&secret, &outputs.as_slice()[0]);

    // The inputs and the results are the caller's to wipe.
    for array in arrays.iter_mut().flatten() {
        zeroize::Zeroize::zeroize(Arc::get_mut(array).unwrap());
    }
    [key_file, inputs_file]
}

/// The uniform halves of a public key, before and after their reduction, by `docs/formats.md`.
fn expanded_words(interface: &Interface, key_file: &[u8]) -> Vec<u32> {
    let seed = container::open(Kind::PublicKey, key_file).unwrap()[64..96].try_into().unwrap();
    let digits = interface.hints.iter().flat_map(|(id, hint)| {
        (0..hint.digits()).map(move |d| 65536 * (u64::from(id.as_u32()) + 1) + 256 * u64::from(d))
    });
    let mut words = Vec::new();
    for pair in digits.chain([0]) {
        for (m, &q) in (0..).zip(&interface.params.moduli) {
            let mut rng = ChaCha20Rng::from_seed(seed);
            rng.set_stream(pair + m);
            let stream = std::iter::repeat_with(|| rng.next_u32()).take(3 * interface.params.n);
            words.extend(stream.flat_map(|word| [word, word % q]));
        }
    }
    words
}

/// The address of a new block, which is aligned so that both runs are laid out alike.
fn mark() -> u64 {
    #[repr(align(4096))]
    struct Mark(#[expect(dead_code)] u8);
    std::ptr::from_ref(std::hint::black_box(Box::leak(Box::new(Mark(0))))).addr() as u64
}

fn remains(context: &Context, seed: u64, is_careless: bool) -> Remains {
    let address = mark();
    let files = act_as_client(context, seed, is_careless);
    let mut bytes = vec![0; (mark() - address) as usize];
    let mut memory = File::open("/proc/self/mem").unwrap();
    memory.seek(SeekFrom::Start(address)).and_then(|_| memory.read_exact(&mut bytes)).unwrap();
    let word = |bytes: &[u8]| u32::from_le_bytes(bytes.try_into().unwrap());
    let published = files.iter().flat_map(|file| file.windows(4).map(word));
    let public = published.chain(expanded_words(context.interface(), &files[0])).collect();
    Remains { address, words: bytes.chunks(4).map(word).collect(), public }
}

/// The byte offsets at which two runs left secrets behind.
fn leaks(context: &Context, is_careless: bool) -> Vec<usize> {
    let [a, b] = [1, 2].map(|seed| remains(context, seed, is_careless));
    assert_eq!(a.words.len(), b.words.len(), "the two runs allocated differently");
    let is_unexplained = |(&x, &y): (&u32, &u32)| {
        let is_pointer = y.wrapping_sub(x) == (b.address - a.address) as u32;
        x != y && !is_pointer && !(a.public.contains(&x) && b.public.contains(&y))
    };
    let unexplained: Vec<_> = a.words.iter().zip(&b.words).map(is_unexplained).collect();
    let is_leak = |window: &[bool]| window.iter().filter(|&&word| word).count() >= LEAK_WORDS;
    let windows = unexplained.windows(WINDOW_WORDS).enumerate();
    windows.filter(|(_, window)| is_leak(window)).map(|(index, _)| 4 * index).collect()
}

/// This runs without the test harness, and on one thread, since any other would allocate in between.
fn main() {
    if !cfg!(target_os = "linux") {
        return println!("skipped: only Linux lets a process read its memory as a file");
    }
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let released = ["chip", "host", "bgv", "bits"].map(|name| (name, interface(name)));
    for (name, interface) in released.into_iter().chain([("sparse", with_sparse_secret())]) {
        let context = Context::new(&interface).unwrap();
        // The first run also makes the context's tables.
        act_as_client(&context, 0, false);
        let found = leaks(&context, false);
        assert!(found.is_empty(), "{name}: {} leaks, from byte {}", found.len(), found[0]);
        assert!(!leaks(&context, true).is_empty(), "a freed copy of the key went unseen");
    }
    println!("freed memory holds no secret");
}
