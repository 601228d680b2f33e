//! Runs a function at compile time: loops and calls unroll, and other ops go into the graph.

use std::ops::Range;
use std::rc::Rc;

use f1c_passes::array::Interval;
use rustc_hash::FxHashMap;

use super::bits::Bits;
use super::literal::{self, Type};
use super::order::Comparison;
use super::syntax::{self, Block, File, Function, Operation};
use super::tokens::{Kind, Token};
use crate::frontend::graph::{Built, Graph, Term};
use crate::frontend::limits;
use crate::import::element::Float;
use crate::import::layers;
use crate::import::settings::Settings;
use crate::report::excerpt;

/// What an SSA name holds.
#[derive(Clone)]
pub enum Value {
    Array(Term),
    /// An array with some elements replaced. A loop of insertions thus gives one `concat`.
    Patched(Term, Vec<Option<Rc<Term>>>),
    /// An array with `value` around it, which a pooling may be able to leave out.
    Padded {
        x: Term,
        widths: Vec<[usize; 2]>,
        value: Term,
    },
    Comparison(Comparison),
}

type Scope<'a> = FxHashMap<&'a str, Vec<Rc<Value>>>;

pub struct Interpreter<'a> {
    pub graph: &'a mut Graph,
    pub file: &'a File<'a>,
    pub settings: &'a Settings<'a>,
    /// The module of the function that is running.
    pub module: usize,
    /// The loops around the op, if each scalar stands for an [array in their nest](super::nest).
    pub nest: Option<Vec<Range<usize>>>,
    /// Whether the op is in a branch that may not be taken.
    pub may_be_skipped: bool,
    /// The bits that integers of some width were made from.
    pub bits: FxHashMap<(f1c_dialects::Value, u32), Bits>,
    scopes: Vec<Scope<'a>>,
    depth: usize,
    steps: u64,
}

impl<'a> Interpreter<'a> {
    pub fn new(graph: &'a mut Graph, file: &'a File<'a>, settings: &'a Settings<'a>) -> Self {
        let (nest, bits, scopes) = Default::default();
        Self {
            graph,
            file,
            settings,
            module: 0,
            nest,
            may_be_skipped: false,
            bits,
            scopes,
            depth: 0,
            steps: 0,
        }
    }

    /// The results of `function`, which sees no value of its caller.
    pub fn call(
        &mut self,
        function: &Function<'a>,
        arguments: Vec<Rc<Value>>,
    ) -> Built<Vec<Rc<Value>>> {
        let outer = std::mem::take(&mut self.scopes);
        self.module = function.module;
        let names: Vec<_> = syntax::values(&function.arguments.inner).collect();
        let results = self.block(&Block::new(function.body, &names), arguments);
        self.scopes = outer;
        results
    }

    /// What `block` yields for `arguments`.
    pub fn block(&mut self, block: &Block<'a>, arguments: Vec<Rc<Value>>) -> Built<Vec<Rc<Value>>> {
        self.check_count("arguments", arguments.len(), block.arguments.len())?;
        self.steps += 1 + block.operations.len().max(block.length / 16) as u64;
        if self.steps > limits::UNROLLING {
            return Err(self.graph.exhausted("ops after unrolling", limits::UNROLLING));
        } else if self.depth == limits::CALLS {
            return Err(self.graph.exhausted("nested calls and regions", limits::CALLS));
        }
        self.scopes.push(Scope::default());
        self.depth += 1;
        for (name, argument) in block.arguments.iter().zip(arguments) {
            self.define(name, vec![argument])?;
        }
        let yielded = self.operations(&block.operations)?;
        self.depth -= 1;
        self.scopes.pop();
        Ok(yielded)
    }

    fn operations(&mut self, operations: &[Operation<'a>]) -> Built<Vec<Rc<Value>>> {
        for (at, op) in operations.iter().enumerate() {
            self.graph.places.at = Some(op.span());
            if op.is_terminator() {
                return match at + 1 == operations.len() {
                    true => self.values(op.rest),
                    false => self.graph.fail("this must be the last op of its block"),
                };
            }
            let results = self.operation(op)?;
            self.graph.places.at = Some(op.span());
            self.bind(op.results, results)?;
        }
        Ok(Vec::new())
    }

    fn operation(&mut self, op: &Operation<'a>) -> Built<Vec<Rc<Value>>> {
        let values = match op.name.text {
            "affine.for" | "scf.for" => return self.for_loop(op),
            "affine.if" | "scf.if" => return self.if_op(op),
            "cf.assert" => return self.assert(op).map(|()| Vec::new()),
            // This only reports a value, when HEIR's own code is debugged.
            "debug.validate" => Vec::new(),
            "call" | "func.call" => return self.call_op(op),
            "secret.generic" => {
                let operands = op.groups("(").next().map_or(&[][..], |group| &group.inner);
                let (region, arguments) =
                    (self.part(op.region(), "a body")?, self.values(operands)?);
                return self.block(&Block::new(region, &[]), arguments);
            }
            "affine.apply" | "affine.max" | "affine.min" => vec![Value::Array(self.affine_op(op)?)],
            name if name.starts_with("linalg.") => {
                self.linalg(op)?.into_iter().map(Value::Array).collect()
            }
            name if name.starts_with("tensor") => vec![self.tensor(op)?],
            _ => self.arith(op)?,
        };
        for value in &values {
            if let Value::Array(term) = value {
                layers::hold(self.graph, term)?;
            }
        }
        Ok(values.into_iter().map(Rc::new).collect())
    }

    /// The range that HEIR's attributes promise for the argument of an approximation.
    pub fn domain(&mut self, op: &Operation<'a>) -> Built<Option<Interval>> {
        let [Some(lo), Some(hi)] =
            ["domain_lower", "domain_upper"].map(|end| op.attribute(self.file, end))
        else {
            return Ok(None);
        };
        match [lo, hi].map(|end| literal::real(end.text, Float::Double)) {
            [Some(lo), Some(hi)] if lo <= hi && (hi - lo).is_finite() => {
                Ok(Some(Interval { lo, hi }))
            }
            _ => self.graph.fail("`domain_lower` and `domain_upper` must be numbers, in order"),
        }
    }

    /// Gives `results` the names in `%a, %b:2`.
    fn bind(&mut self, names: &'a [Token<'a>], mut results: Vec<Rc<Value>>) -> Built<()> {
        let groups = names.split(|token| token.text == ",").filter(|group| !group.is_empty());
        let count = |group: &[Token]| group.get(2).map_or(1, |n| n.text.parse().unwrap_or(0u16));
        if !names.is_empty() {
            let named = groups.clone().map(|group| usize::from(count(group))).sum();
            self.check_count("names for its results", named, results.len())?;
        }
        groups.into_iter().try_for_each(|group| {
            self.define(&group[0], results.drain(..usize::from(count(group))).collect())
        })
    }

    fn define(&mut self, name: &'a Token<'a>, values: Vec<Rc<Value>>) -> Built<()> {
        let scope = self.scopes.last_mut().expect("ops run within a region");
        if scope.insert(name.text, values).is_some() {
            self.graph.places.at = Some(name.span);
            return self.graph.fail(format_args!("`{}` is defined twice", excerpt(name.text, 60)));
        }
        Ok(())
    }

    pub fn value(&mut self, token: &Token) -> Built<Rc<Value>> {
        let (name, index) = token.text.split_once('#').unwrap_or((token.text, "0"));
        let all = self.scopes.iter().rev().find_map(|scope| scope.get(name));
        all.and_then(|all| all.get(index.parse::<usize>().ok()?)).cloned().ok_or_else(|| {
            self.graph.places.at = Some(token.span);
            self.graph.error(format_args!("`{}` is not defined here", excerpt(token.text, 60)))
        })
    }

    /// The values that `tokens` name.
    pub fn values(&mut self, tokens: &[Token]) -> Built<Vec<Rc<Value>>> {
        syntax::values(tokens).map(|token| self.value(token)).collect()
    }

    pub fn arrays(&mut self, tokens: &[Token]) -> Built<Vec<Term>> {
        self.values(tokens)?.iter().map(|value| self.array(value)).collect()
    }

    /// `items`, which must be as many as the op takes.
    pub fn exactly<T, const N: usize>(&mut self, items: Vec<T>) -> Built<[T; N]> {
        self.check_count("operands", items.len(), N)?;
        Ok(items.try_into().unwrap_or_else(|_| unreachable!("the count was checked")))
    }

    pub fn operands<const N: usize>(&mut self, tokens: &[Token]) -> Built<[Term; N]> {
        let arrays = self.arrays(tokens)?;
        self.exactly(arrays)
    }

    /// A number, or a value that is known at compile time.
    pub fn integer(&mut self, token: &Token) -> Built<i64> {
        let found = match token.kind {
            Kind::Value => {
                let term = self.value(token).and_then(|value| self.array(&value))?;
                let all = self.graph.known(&term, "an index or a bound")?.integers();
                all.filter(|all| all.len() == 1).map(|all| all[0])
            }
            _ => literal::integer(token.text).and_then(|x| x.try_into().ok()),
        };
        found.ok_or_else(|| {
            self.graph
                .error(format_args!("expected an integer, found `{}`", excerpt(token.text, 40)))
        })
    }

    /// The items of a list, none of which is negative.
    pub fn counts(&mut self, list: Option<&Token>, what: &str) -> Built<Vec<usize>> {
        let list = self.part(list.filter(|list| list.kind == Kind::Group), what)?;
        let count = |item: &[Token]| match item {
            [one] => usize::try_from(self.integer(one)?)
                .map_err(|_| self.graph.error(format_args!("{what} cannot be negative"))),
            _ => self.graph.fail(format_args!("{what} must be numbers or values")),
        };
        list.items().map(count).collect()
    }

    pub fn last_type(&mut self, op: &Operation) -> Built<Type> {
        let token = self.part(op.types().last(), "a type")?;
        Type::read(self.graph, self.file, token)
    }

    /// Fails unless `x` has the type that `op` ends with.
    pub fn check_type(&mut self, op: &Operation, x: &Term) -> Built<()> {
        if self.nest.is_some() || self.last_type(op)?.allows(x.shape()) {
            return Ok(());
        }
        self.graph.fail(format_args!("a value of shape {:?} does not have this type", x.shape()))
    }

    /// A part of an op's syntax that must be there.
    pub fn part<T>(&mut self, part: Option<T>, what: &str) -> Built<T> {
        part.ok_or_else(|| self.graph.error(format_args!("this op lacks {what}")))
    }

    pub fn check_count(&mut self, what: &str, found: usize, needed: usize) -> Built<()> {
        if found == needed {
            return Ok(());
        }
        self.graph.fail(format_args!("the number of {what} must be {needed}, but is {found}"))
    }

    pub fn unsupported<T>(&mut self, op: &Operation) -> Built<T> {
        let name = excerpt(op.name.text, 60);
        let help = match (op.name.kind, name.split('.').next().unwrap_or_default()) {
            (Kind::Text, _) => "the generic syntax is `\"name\"(operands) : (types) -> types`",
            (Kind::Word, "linalg") => "lower it with `mlir-opt --linalg-generalize-named-ops`",
            (Kind::Word, "memref" | "bufferization") => "write it on tensors, before bufferisation",
            (Kind::Word, "stablehlo" | "mhlo" | "tosa" | "torch") => "lower it to `linalg` first",
            (Kind::Word, "scf" | "cf") => "branch with `scf.if`, and loop with `scf.for`",
            (Kind::Word, "bgv" | "ckks" | "lwe" | "mgmt") => {
                "give f1c the file that HEIR was given"
            }
            (Kind::Word, _) => "write it with the sums and products of `arith` and `linalg`",
            _ => return self.graph.fail(format_args!("expected an op, found `{name}`")),
        };
        Err(self.graph.error(format_args!("unsupported op `{name}`")).help(help))
    }
}
