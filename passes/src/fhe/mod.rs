//! The passes that give `fhe` code its parameters, its hints and its order.

mod bootstrap;
mod check;
mod cluster;
mod erase;
mod gains;
mod hints;
mod kept;
mod packed;
mod primes;
mod refresh;
mod rescale;
mod slopes;

use f1c_dialects::fhe::Fhe;

use crate::pass::{Pass, pass};
pub use kept::NEW_KEYS;
pub use rescale::MAX_LIMBS;
pub(crate) use rescale::PLACEMENT;

pub(crate) const PASSES: &[Pass] = &[
    pass!(
        "expand-bootstrap", Fhe => Fhe, O0, bootstrap::run,
        "Writes the paper's bootstraps of a scalar out as homomorphic ops, and marks the others as packed."
    )
    .with_alternatives("the paper's CKKS bootstrap, if a packed one does not fit"),
    pass!(
        "bound-slopes", Fhe => Fhe, O0, slopes::run,
        "Marks the polynomials of a deep program whose slope is less than their ops suggest."
    ),
    pass!(
        "measure-gains", Fhe => Fhe, O0, gains::run,
        "Takes from the samples how much a deep program amplifies errors, where a proof costs too much."
    ),
    pass!(
        "place-bootstraps", Fhe => Fhe, O0, refresh::run,
        "Gives a CKKS program that would not fit the bootstraps with which it costs least."
    )
    .with_alternatives("more bootstraps, if it still does not fit"),
    pass!(
        "place-rescales", Fhe => Fhe, O0, rescale::run,
        "Gives each value its limbs and its scale, by rescales and relinearisations, and the program its primes."
    )
    .with_switches(&[
        ("lazy-relinearize", "Sums products before relinearising them."),
        ("search-rescales", "Prices several placements of the rescales, and keeps the cheapest."),
    ])
    .with_alternatives("the next cheapest placements"),
    pass!(
        "lower-bootstrap", Fhe => Fhe, O0, packed::run,
        "Writes each packed bootstrap out as managed ops that keep its contract."
    ),
    pass!(
        "assign-hints", Fhe => Fhe, O0, hints::assign,
        "Gives each key switch the simplest hint that is quiet enough."
    ),
    pass!(
        "choose-key-switch", Fhe => Fhe, O1, hints::choose,
        "Chooses each hint's digits and special primes, from its limbs, its reuse, the load on the chip and the room that noise and security leave."
    )
    .with_switches(&[("hints-by-level", "Gives a key several hints, each suited to a range of levels.")])
    .with_alternatives("other balances of off-chip and on-chip cycles"),
    pass!(
        "check-noise", Fhe => Fhe, O0, check::run,
        "Gives each CKKS output its tolerance, and warns of one that may decrypt wrongly."
    ),
    pass!(
        "erase-ranges", Fhe => Fhe, O0, erase::run,
        "Removes the ops that only inform the noise analysis."
    ),
    pass!(
        "cluster-by-hint", Fhe => Fhe, O1, cluster::run,
        "Runs independent key switches that use one hint together, so that it is loaded once."
    )
    .with_switches(&[("fit-clusters", "Clusters stop growing before their intermediates spill.")])
    .with_alternatives("other numbers of blocks, and of key switches abreast"),
];
