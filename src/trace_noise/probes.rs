//! Adds an output after each op of managed code, and works out what each should hold.

use cranelift_entity::SecondaryMap;
use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Diagnostic, Module, Operation, Rewriter, Value};
use f1c_passes::array::Elements;
use f1c_passes::noise::contract::collapsed;
use f1c_passes::noise::{Prediction, predict};
use f1c_passes::pack::interpret_slots;
use f1c_target::interface::{Output, OutputCt, Packed};
use f1c_target::slots::SlotMap;
use f1c_target::source::Loc;

/// The most bytes of probed ciphertexts.
const PROBE_BYTES: usize = 2 << 30;

/// One ciphertext to look at.
pub struct Probe {
    pub ct: OutputCt,
    pub loc: Loc,
    /// One period of its slots.
    pub expected: Vec<f64>,
    pub prediction: Option<Prediction>,
}

/// Gives `module` its probes.
pub fn insert(
    module: &mut Module<Fhe>,
    inputs: &[Option<Elements>],
) -> Result<Vec<Probe>, Diagnostic> {
    let collapsed = collapsed(module).into_owned();
    let sources = bootstrap_sources(&collapsed);
    let chosen = chosen(&collapsed, &sources);
    let mut predictions = SecondaryMap::new();
    predict(module, |value, prediction| {
        predictions[value] = Some(prediction).filter(|_| chosen[value])
    })?;
    let mut expected = SecondaryMap::new();
    interpret_slots(&without_bootstraps(collapsed, &sources), inputs, |value, slots| {
        expected[value] = slots.filter(|_| chosen[value]).map(<[f64]>::to_vec);
    })?;

    let interface = &mut module.header.interface;
    let array = interface.outputs.len() as u32;
    let (mut rewriter, mut probes) = (Rewriter::new(&module.body), Vec::new());
    for value in module.body.values() {
        let x = rewriter.keep(value);
        if let Some(expected) = expected[value].take() {
            let prediction = predictions[value].take();
            let (&Type { limbs, scale, .. }, loc) = (module.body.ty(value), module.body.loc(value));
            let ct =
                interface.output_cts.push(Packed { array, map: SlotMap([0].into()), limbs, scale });
            rewriter.new.push(Op::Output { x, ct }, Type::default(), loc);
            probes.push(Probe { ct, loc, expected, prediction });
        }
    }
    if !probes.is_empty() {
        interface.outputs.push(Output {
            name: String::new(),
            shape: Vec::new(),
            range: None,
            tolerance: 0.0,
            ..Output::default()
        });
    }
    module.body = rewriter.new;
    Ok(probes)
}

/// For each value within a scalar's bootstrap, the value that the bootstrap refreshes.
fn bootstrap_sources(module: &Module<Fhe>) -> SecondaryMap<Value, Option<Value>> {
    let mut sources: SecondaryMap<Value, Option<Value>> = SecondaryMap::new();
    let mut is_within = SecondaryMap::new();
    for (value, op) in module.body.iter() {
        let inherited = op.operands().iter().find(|&&x| is_within[x]).and_then(|&x| sources[x]);
        (sources[value], is_within[value]) = match *op {
            Op::Refreshed { .. } => (None, false),
            Op::MulRatio { x, .. } => (inherited.or(Some(x)), module.body.ty(value).t != 0),
            Op::Raise { x } => (inherited.or(Some(x)), true),
            _ => (inherited, inherited.is_some()),
        };
    }
    sources
}

/// The module with each op of a scalar's bootstrap standing for what the bootstrap refreshes.
fn without_bootstraps(
    mut plain: Module<Fhe>,
    sources: &SecondaryMap<Value, Option<Value>>,
) -> Module<Fhe> {
    for (value, x) in sources.iter().filter_map(|(value, &x)| Some((value, x?))) {
        *plain.body.op_mut(value) = Op::Drop { x };
    }
    plain
}

/// The values to probe: evenly spaced ones, if all would be too many.
fn chosen(
    module: &Module<Fhe>,
    sources: &SecondaryMap<Value, Option<Value>>,
) -> SecondaryMap<Value, bool> {
    let body = &module.body;
    let mut is_raised = SecondaryMap::new();
    for (_, op) in body.iter() {
        if let Op::Raise { x } = *op {
            is_raised[x] = true;
        }
    }
    let visible = |&value: &Value| {
        let computes = match &body[value] {
            Op::Refreshed { .. } | Op::Leave { .. } => true,
            Op::Output { .. } | Op::Drop { .. } | Op::Zero {} => false,
            op => op.annotated().is_none(),
        };
        computes && body.ty(value).form == Form::Ct && sources[value].is_none() && !is_raised[value]
    };
    // Each is held as RVecs, as a ciphertext, and as two vectors of slots.
    let bytes =
        |value| (16 * usize::from(body.ty(value).limbs) + 8) * module.header.interface.params.n;
    let stride = body.values().filter(visible).map(bytes).sum::<usize>().div_ceil(PROBE_BYTES);
    let mut chosen = SecondaryMap::new();
    body.values()
        .rev()
        .filter(visible)
        .step_by(stride.max(1))
        .for_each(|value| chosen[value] = true);
    chosen
}
