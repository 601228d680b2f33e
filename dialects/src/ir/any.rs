//! A module of any dialect.

use crate::{Dialect, Header, Module, OpInfo, Operation};

/// A dialect that [`Ir`] can hold.
pub trait Stage: Dialect {
    fn wrap(module: Module<Self>) -> Ir;

    /// The module in `ir`, if it is of this dialect.
    fn unwrap(ir: Ir) -> Option<Module<Self>>;
}

/// Declares [`Ir`], and the macros that choose among its dialects. `$d` is a dollar sign.
macro_rules! define_ir {
    ($d:tt $($variant:ident($module:ident)),*) => {
        /// A module at any stage of compilation.
        #[derive(Clone, Debug)]
        pub enum Ir {$($variant(Module<crate::$module::$variant>),)*}

        impl Ir {
            /// The dialects, in the order of lowering.
            pub const DIALECTS: &[&str] = &[$(crate::$module::$variant::NAME),*];

            /// Whether the two are of one dialect, and [`Module::has_code_of`] holds.
            pub fn has_code_of(&self, other: &Self) -> bool {
                match (self, other) {
                    $((Self::$variant(own), Self::$variant(other)) => own.has_code_of(other),)*
                    _ => false,
                }
            }

            /// The name of the module's dialect.
            pub fn dialect(&self) -> &'static str {
                match self {$(Self::$variant(_) => crate::$module::$variant::NAME,)*}
            }
        }

        $(impl Stage for crate::$module::$variant {
            fn wrap(module: Module<Self>) -> Ir {
                Ir::$variant(module)
            }

            fn unwrap(ir: Ir) -> Option<Module<Self>> {
                if let Ir::$variant(module) = ir { Some(module) } else { None }
            }
        })*

        /// Evaluates an expression on the module in an `Ir`, whatever its dialect.
        macro_rules! with_module {
            ($d ir:expr, $d module_name:ident => $d body:expr) => {
                match $d ir {$($crate::Ir::$variant($d module_name) => $d body,)*}
            };
        }

        /// Evaluates an expression for the dialect of this name, if there is one.
        macro_rules! with_dialect {
            ($d name:expr, $d alias:ident => $d body:expr) => {
                match $d name {
                    $(<$crate::$module::$variant as $crate::Dialect>::NAME => {
                        type $d alias = $crate::$module::$variant;
                        Some($d body)
                    })*
                    _ => None,
                }
            };
        }
    };
}

define_ir!($ Array(array), Fhe(fhe), Rlwe(rlwe), Poly(poly), Rvec(rvec), Mem(mem), F1(f1));

impl Ir {
    pub fn header(&self) -> &Header {
        with_module!(self, module => &module.header)
    }

    pub fn header_mut(&mut self) -> &mut Header {
        with_module!(self, module => &mut module.header)
    }

    pub fn op_count(&self) -> usize {
        with_module!(self, module => module.body.len())
    }

    /// The table of the ops of `dialect`.
    pub fn op_table(dialect: &str) -> &'static [OpInfo] {
        with_dialect!(dialect, D => <D as Dialect>::Op::TABLE).unwrap_or_default()
    }
}
