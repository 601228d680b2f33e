//! What the targets for binary files share.

use std::sync::LazyLock;

use f1c_client::{Context, Hints, PublicKey, SecretKey};
use f1c_target::bundle::Bundle;
use f1c_target::container::{self, HEADER_BYTES, Kind};
use f1c_target::sections;

/// Where the envelope has its version.
const VERSION_OFFSET: usize = 12;

/// A small program and its keys.
pub struct Fixture {
    pub bundle: &'static Bundle,
    pub context: Context<'static>,
    pub secret: SecretKey,
    pub public: PublicKey,
}

/// The programs in `tests/formats/v1`, whose files are the seeds.
pub static FIXTURES: LazyLock<[Fixture; 3]> = LazyLock::new(|| ["bgv", "ckks", "gsw"].map(fixture));

fn fixture(scheme: &str) -> Fixture {
    let directory = format!("{}/../tests/formats/v1/{scheme}", env!("CARGO_MANIFEST_DIR"));
    let read = |name| std::fs::read(format!("{directory}/{name}")).unwrap();
    let bundle = Bundle::from_bytes(&read("program.f1bin")).unwrap();
    let bundle: &Bundle = Box::leak(Box::new(bundle));
    let context = Context::new(&bundle.interface).unwrap();
    let secret = context.read_secret_key(&read("key.f1sk")).unwrap();
    let public = context.read_public_key(&read("key.f1pk")[..], Hints::in_memory()).unwrap();
    Fixture { bundle, context, secret, public }
}

/// Tries the envelope of `file`, and then mends it, so that a mutation gets past the checksum.
pub fn mended(kind: Kind, file: &[u8]) -> Vec<u8> {
    let _ = container::open(kind, file);
    let payload = file.get(HEADER_BYTES..file.len().saturating_sub(4)).unwrap_or_default();
    container::seal(kind, payload.len(), |file| file.extend(payload))
}

/// The bundles that `file` can stand for, with mended checksums: one of format 1 and, if that can be
/// read, the same in format 2 with one byte changed. So the seeds of format 1 serve for both.
pub fn mended_bundles(file: &[u8]) -> Vec<Bundle> {
    let _ = Bundle::from_bytes(file);
    let mut old = mended(Kind::Bundle, file);
    let end = old.len() - 4;
    old[VERSION_OFFSET] = 1;
    let checksum = crc32fast::hash(&old[..end]);
    old[end..].copy_from_slice(&checksum.to_le_bytes());
    let Ok(bundle) = Bundle::from_bytes(&old) else { return Vec::new() };

    // Mending has no use for the file's own checksum, so that chooses the change.
    let &[low, middle, high, value] = file.last_chunk().expect("it held a bundle");
    let (mut parts, mut new) = (sections::split(&bundle.to_bytes()).unwrap(), Vec::new());
    let mut bytes: Vec<_> = parts.iter_mut().flat_map(|(_, body)| body).collect();
    let at = u32::from_le_bytes([low, middle, high, 0]) as usize % bytes.len();
    *bytes[at] = value;
    sections::write(&mut new, &parts).unwrap();
    [bundle].into_iter().chain(Bundle::from_bytes(&new)).collect()
}

/// Some values for every input.
pub fn inputs(bundle: &Bundle) -> Vec<Option<std::sync::Arc<[f64]>>> {
    let t = bundle.interface.params.t;
    let each = bundle.interface.inputs.iter().enumerate();
    each.map(|(index, input)| Some(f1c::internal::data::random_input(input, index, t, 0))).collect()
}
