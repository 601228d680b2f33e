//! The table of passes, and the names by which the user asks for them.

use f1c_dialects::did_you_mean;

use crate::{Level, Options, Pass, array, fhe, pack, poly, rlwe, rvec, schedule, tuner};

/// Every pass, in the order of the pipelines.
pub fn all_passes() -> impl Iterator<Item = &'static Pass> {
    let stages = [
        array::PASSES,
        pack::PASSES,
        pack::REWRITES,
        fhe::PASSES,
        rlwe::PASSES,
        poly::PASSES,
        rvec::PASSES,
        schedule::PASSES,
    ];
    stages.into_iter().flatten()
}

/// Names that stand for several passes, of which those run that the level runs.
pub const GROUPS: &[(&str, &[&str])] = &[
    ("manage-noise", &["place-rescales", "lower-bootstrap", "assign-hints", "check-noise"]),
    (
        "fhe-to-poly",
        &[
            "fhe-to-rlwe",
            "hoist",
            "defer-mod-down",
            "fuse-rescale",
            "short-cut",
            "early-digits",
            "rlwe-to-poly",
        ],
    ),
];

/// Optimisations that did not pay, and the pass that each was in or came after. Their names are
/// still accepted, and do nothing.
const RETIRED: &[(&str, &str)] = &[
    ("factor-rotations", "merge-stencils"),
    ("merge-reductions", "merge-stencils"),
    ("prune-slots", "batch-reductions"),
    ("shed-limbs", "place-rescales"),
    ("square", "fhe-to-rlwe"),
    ("pair-switches", "fhe-to-rlwe"),
];

fn runs(pass: &Pass, options: &Options) -> bool {
    pass.level == Level::O0 || pass.level <= options.level && !options.disabled.contains(pass.name)
}

fn position(name: &str) -> Option<usize> {
    all_passes().position(|pass| pass.name == name)
}

/// The passes that take a module of `dialect` to a schedule, in order.
pub fn pipeline(options: &Options, dialect: &str) -> Vec<&'static Pass> {
    let from_dialect = all_passes().skip_while(|pass| pass.dialect != dialect);
    from_dialect.filter(|pass| runs(pass, options)).collect()
}

/// The passes that follow `pass` in the pipeline.
pub(crate) fn pipeline_after(options: &Options, pass: &Pass) -> Vec<&'static Pass> {
    let later = all_passes().skip_while(|other| other.name != pass.name).skip(1);
    later.filter(|pass| runs(pass, options)).collect()
}

/// The pipeline from `dialect` as far as `name`, if that is in it.
pub fn pipeline_through(
    options: &Options,
    dialect: &str,
    name: &str,
) -> Option<Vec<&'static Pass>> {
    let mut passes = pipeline(options, dialect);
    if let Some(&(_, before)) = RETIRED.iter().find(|retired| retired.0 == name) {
        passes.retain(|pass| position(pass.name) <= position(before));
        return Some(passes);
    }
    let named = passes_named(name, options);
    let first = named.first()?;
    passes.truncate(passes.iter().position(|pass| pass.name == first.name)?);
    passes.extend(named);
    Some(passes)
}

/// The passes that a name stands for in `f1c opt --passes`.
pub fn passes_named(name: &str, options: &Options) -> Vec<&'static Pass> {
    match GROUPS.iter().find(|group| group.0 == name) {
        Some((_, members)) => all_passes()
            .filter(|pass| members.contains(&pass.name) && runs(pass, options))
            .collect(),
        None => all_passes().filter(|pass| pass.name == name).collect(),
    }
}

/// Everything that [`Options::disabled`] may name, each with its sentence.
pub fn switches() -> Vec<(&'static str, &'static str)> {
    let of_pass = |pass: &'static Pass| {
        let own = (pass.level > Level::O0).then_some((pass.name, pass.summary));
        own.into_iter().chain(pass.switches.iter().copied())
    };
    tuner::SWITCHES.iter().copied().chain(all_passes().flat_map(of_pass)).collect()
}

fn is_retired(name: &str) -> bool {
    RETIRED.iter().any(|retired| retired.0 == name)
}

fn pass_names() -> impl Iterator<Item = &'static str> {
    all_passes().map(|pass| pass.name).chain(GROUPS.iter().map(|group| group.0))
}

/// Checks that `name` can be turned off.
pub fn check_switch(name: &str) -> Result<(), String> {
    let names: Vec<_> = switches().into_iter().map(|(name, _)| name).collect();
    if names.contains(&name) || is_retired(name) {
        Ok(())
    } else if pass_names().any(|pass| pass == name) {
        Err(format!("every level needs `{name}`, so it cannot be turned off"))
    } else {
        Err(format!("no optimisation is called `{name}`; {}", did_you_mean(name, names)))
    }
}

/// Checks that `name` stands for passes.
pub fn check_pass(name: &str) -> Result<(), String> {
    if pass_names().any(|pass| pass == name) || is_retired(name) {
        return Ok(());
    }
    Err(format!("no pass is called `{name}`; {}", did_you_mean(name, pass_names())))
}
