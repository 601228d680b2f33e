//! The one layout of an input under `--compact-inputs`. It follows from the shape and the ring alone.

use f1c_dialects::Settings;
use f1c_dialects::fhe::Form;

use super::{Packer, Secret};
use crate::pack::place::{PackedArray, Place, Tile};
use crate::pack::tiling::{Axis, ciphertexts, fit, tile_places};

/// The setting for `--compact-inputs`. As a setting, it reaches later passes and later compilations.
pub const COMPACT_INPUTS: &str = "compact-inputs";

pub fn has_compact_inputs(settings: &Settings) -> bool {
    settings.get(COMPACT_INPUTS).is_some_and(|option| option > 0)
}

impl Packer<'_> {
    /// The current op, an input, in row-major order and without copies. Each axis gets a power of two
    /// of positions, which makes moves cheap, unless that takes more ciphertexts.
    pub(super) fn compact_input(&mut self, input: u32) -> Secret {
        let (size, slots) = (self.size(self.current), self.code.shifts.count);
        let (mut padded, mut flat) = (Axis::all(self.shape(self.current)), [Axis::new(size, 1)]);
        fit(&mut padded, slots);
        fit(&mut flat, slots);
        let axes = if ciphertexts(&padded) == ciphertexts(&flat) { &padded[..] } else { &flat };
        let places = tile_places(&mut self.code.patterns, axes, false);
        let tile =
            |place: Place| Tile { ct: self.input_ct(input, place.slot_map(), Form::Ct), place };
        Secret::packed(PackedArray::new(places.into_iter().map(tile).collect()), size)
    }
}
