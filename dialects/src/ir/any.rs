//! A module of any dialect.

use crate::{Dialect, Header, Module, array, f1, fhe, mem, poly, rvec};

/// A dialect that [`Ir`] can hold.
pub trait Stage: Dialect {
    fn wrap(module: Module<Self>) -> Ir;

    /// The module in `ir`, if it is of this dialect.
    fn unwrap(ir: Ir) -> Option<Module<Self>>;
}

macro_rules! define_ir {
    ($($variant:ident($dialect:ty)),*) => {
        /// A module at any stage of compilation.
        #[derive(Clone, Debug)]
        pub enum Ir {$($variant(Module<$dialect>),)*}

        impl Ir {
            /// The name of the module's dialect.
            pub fn dialect(&self) -> &'static str {
                match self {$(Self::$variant(_) => <$dialect>::NAME,)*}
            }

            pub fn header(&self) -> &Header {
                match self {$(Self::$variant(module) => &module.header,)*}
            }

            pub fn op_count(&self) -> usize {
                match self {$(Self::$variant(module) => module.body.len(),)*}
            }
        }

        $(impl Stage for $dialect {
            fn wrap(module: Module<Self>) -> Ir {
                Ir::$variant(module)
            }

            fn unwrap(ir: Ir) -> Option<Module<Self>> {
                if let Ir::$variant(module) = ir { Some(module) } else { None }
            }
        })*
    };
}

define_ir!(
    Array(array::Array),
    Fhe(fhe::Fhe),
    Poly(poly::Poly),
    Rvec(rvec::Rvec),
    Mem(mem::Mem),
    F1(f1::F1)
);
