//! Makes a valid program from a seed, a statement at a time.
//!
//! Rings are mostly small and insecure, so that arrays of modest length span ciphertexts and a run
//! takes milliseconds. Every form occurs.

mod arithmetic;
mod deep;
mod dice;
mod functions;
mod layers;
mod moves;
mod operands;

use self::dice::Dice;
use crate::program::{Program, f1c_json, numbers};

/// No value has more products than this between it and an input.
const MAX_DEPTH: u32 = 7;

/// A CKKS value that may be larger is scaled down, so that `f64` itself stays precise enough.
const MAX_BOUND: f64 = 1e4;

/// An expression, and what the generator knows of its value.
#[derive(Clone)]
struct Term {
    text: String,
    shape: Vec<usize>,
    /// CKKS: no element is larger.
    bound: f64,
    depth: u32,
}

impl Term {
    fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// The same elements, moved.
    fn moved(&self, text: String, shape: Vec<usize>) -> Self {
        Self { text, shape, ..*self }
    }
}

impl std::fmt::Display for Term {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// Makes an expression from an operand, unless its shape or the scheme does not suit.
type Form = fn(&mut Generator, &Term) -> Option<Term>;

struct Generator {
    dice: Dice,
    program: Program,
    /// 0 in CKKS.
    t: u64,
    has_bits: bool,
    /// The most elements in an array.
    max_size: usize,
    /// The inputs and the results so far.
    values: Vec<Term>,
}

/// What sort of program to make.
#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Shallow,
    /// CKKS on a small ring, with bootstraps.
    Deep,
    /// On a ring whose limbs have several parts.
    Wide,
    /// With comparisons and the other functions that are no polynomial.
    Functions,
}

pub fn generate(seed: u64, sort: Sort) -> Program {
    let (dice, program) = (Dice::new(seed), Program::default());
    let mut generator =
        Generator { dice, program, t: 0, has_bits: false, max_size: 150, values: Vec::new() };
    if sort == Sort::Functions {
        generator.functions();
        return generator.program;
    }
    generator.scheme(sort);
    let shape = generator.shape();
    generator.input("secret", &shape);
    let forms = [arithmetic::FORMS, layers::FORMS, moves::FORMS].concat();
    let count = generator.dice.between(1, if sort == Sort::Shallow { 8 } else { 4 });
    let deep_one = (sort == Sort::Deep).then(|| generator.dice.below(count));
    for index in 0..count {
        generator.statement(if deep_one == Some(index) { deep::FORMS } else { &forms });
    }
    generator.outputs();
    generator.program
}

impl Generator {
    fn scheme(&mut self, sort: Sort) {
        let (dice, mut arguments) = (&mut self.dice, Vec::new());
        let name = dice.pick(&["ckks", "ckks", "ckks", "ckks", "bgv", "bgv", "bgv", "gsw"]);
        let name = if sort == Sort::Deep { "ckks" } else { name };
        match dice.below(24) {
            _ if sort == Sort::Wide => {
                arguments.push(format!("n = {}", dice.pick(&[32768, 65536])))
            }
            0..4 if sort == Sort::Deep => {
                let secret = dice.pick(&["secret_weight = 64", "bootstrap_weight = dense"]);
                arguments.push(format!("n = 1024, {secret}, security = none"));
            }
            _ if sort == Sort::Deep => {
                arguments.push("n = 1024, security = none".into());
                self.max_size = dice.pick(&[150, 700]);
            }
            0 | 1 => self.max_size = 24,
            2 => {
                let security = dice.pick(&[128, 192, 256]);
                arguments.push(format!("n = 8192, security = {security}"));
                (self.max_size, self.program.is_constrained) = (24, true);
            }
            3 | 4 => {
                let limbs = dice.between(4, 14);
                arguments.push(format!("n = 1024, limbs = {limbs}, security = none"));
                self.program.is_constrained = true;
            }
            5 => arguments.push("n = 2048, secret_weight = 64, security = none".into()),
            6 => arguments.push("security = none".into()),
            7..=11 => {
                arguments.push("n = 1024, security = none".into());
                self.max_size = 2200;
            }
            _ => arguments.push("n = 1024, security = none".into()),
        }
        if name == "ckks" {
            let precisions = [4, 8, 10, 12, 12, 12, 16, 20, 26];
            let precision =
                dice.pick(if sort == Sort::Deep { &precisions[..6] } else { &precisions });
            arguments.extend((precision != 12).then(|| format!("precision = {precision}")));
            self.program.precision = Some(precision);
        } else {
            // With the most elements that are cheap, given how few slots some moduli have.
            let moduli = [(2, 6), (17, 24), (256, 6), (257, 300), (1105, 8), (12289, 2200)];
            let others = [(786_433, 2200), (2_147_483_647, 6), (4_293_918_721, 2200)];
            let (t, size) = if dice.one_in(2) {
                (65537, 2200)
            } else {
                dice.pick(&[&moduli[..], &others].concat())
            };
            arguments.extend((t != 65537).then(|| format!("t = {t}")));
            (self.t, self.max_size, self.has_bits) = (t, self.max_size.min(size), name == "gsw");
        }
        self.program.scheme = format!("{name}({})", arguments.join(", "));
    }

    /// Declares one more value, from a recent one as a rule.
    fn statement(&mut self, forms: &[Form]) {
        let term = loop {
            let x = match self.dice.one_in(4) {
                true => self.dice.pick(&self.values),
                false => self
                    .values
                    .iter()
                    .rfind(|x| x.text.starts_with('v'))
                    .unwrap_or(&self.values[0])
                    .clone(),
            };
            let before = (self.program.clone(), self.values.len());
            match self.dice.pick(forms)(self, &x) {
                Some(term) if term.depth <= MAX_DEPTH && term.size() <= self.max_size => {
                    break term;
                }
                _ => {
                    self.program = before.0;
                    self.values.truncate(before.1);
                }
            }
        };
        let mut value = self.declare("v", "let", term);
        if self.t == 0 && value.bound > MAX_BOUND {
            let (text, depth) = (format!("{value} / {:.0}", value.bound), value.depth + 1);
            value = self.declare("v", "let", Term { text, bound: 1.0, depth, ..value });
        }
        self.values.push(value);
    }

    /// The last value, and now and then others.
    fn outputs(&mut self) {
        let mut values = vec![self.values.last().unwrap().clone()];
        while self.dice.one_in(3) {
            values.push(self.dice.pick(&self.values));
        }
        for value in values {
            let range = match (self.dice.one_in(3), self.t) {
                (false, _) => String::new(),
                (true, 0) => format!(" in {:?}", self.promise(&value)),
                (true, t) => format!(" in [0, {}]", t - 1),
            };
            self.program.outputs.push((value.text, range));
        }
    }

    fn fresh(&self, prefix: &str) -> String {
        format!("{prefix}{}", self.program.declarations.len())
    }

    /// Adds statements that declare a name, which begins with `prefix`.
    fn define(&mut self, prefix: &str, statements: impl FnOnce(&str) -> String) -> String {
        let name = self.fresh(prefix);
        self.program.declarations.push((name.clone(), statements(&name)));
        name
    }

    fn declare(&mut self, prefix: &str, keyword: &str, term: Term) -> Term {
        let text = self.define(prefix, |name| format!("{keyword} {name} = {term}"));
        Term { text, ..term }
    }

    /// A CKKS range with little to spare around the elements that the named `value` really has.
    fn promise(&mut self, value: &Term) -> [f64; 2] {
        // If this fails, so does the check of the whole program, which then reports it.
        let meaning = f1c_json(&self.program.only(&value.text).save(), &["eval"]);
        let all = meaning.map_or(vec![0.0], |meaning| numbers(&meaning["outputs"]["y0"]));
        let ends = [f64::min, f64::max].map(|best| all.iter().copied().reduce(best).unwrap());
        let least = (value.bound / 1000.0).max(0.01);
        let margin = (ends[1] - ends[0]).max(least) * self.dice.pick(&[0.01, 0.5]);
        [((ends[0] - margin) * 1e3).floor() / 1e3, ((ends[1] + margin) * 1e3).ceil() / 1e3]
    }

    /// Whether a program may divide by `divisor`.
    fn can_divide(&self, divisor: usize) -> bool {
        self.t == 0
            || (2..=divisor as u64)
                .all(|d| !self.t.is_multiple_of(d) || !(divisor as u64).is_multiple_of(d))
    }
}
