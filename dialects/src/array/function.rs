//! The functions of one number that CKKS can only approximate.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI};

use serde::{Deserialize, Serialize};

/// The weight of the cube in Hendrycks and Gimpel's estimate of `gelu`.
const GELU_CUBE: f64 = 0.044_715;

/// A function that CKKS can only approximate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Function {
    Sigmoid,
    Tanh,
    Exp,
    Relu,
    Sqrt,
    Inverse,
    Abs,
    Log,
    Sin,
    Cos,
    Erf,
    Gelu,
    Silu,
    /// To a real exponent.
    Power(f64),
    /// The estimate of `gelu` by a `tanh`.
    GeluTanh,
    Softplus,
    Softsign,
    Mish,
    /// With this factor on its negative side.
    Elu(f64),
}

impl Function {
    /// Its name in a program.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sigmoid => "sigmoid",
            Self::Tanh => "tanh",
            Self::Exp => "exp",
            Self::Relu => "relu",
            Self::Sqrt => "sqrt",
            Self::Inverse => "inverse",
            Self::Abs => "abs",
            Self::Log => "log",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Erf => "erf",
            Self::Gelu => "gelu",
            Self::Silu => "silu",
            Self::Power(-1.0) => "/",
            Self::Power(_) => "**",
            Self::GeluTanh => "gelu_tanh",
            Self::Softplus => "softplus",
            Self::Softsign => "softsign",
            Self::Mish => "mish",
            Self::Elu(_) => "elu",
        }
    }

    /// Its true value at `x`.
    pub fn exact(self, x: f64) -> f64 {
        match self {
            Self::Sigmoid => 1.0 / (1.0 + (-x).exp()),
            Self::Tanh => x.tanh(),
            Self::Exp => x.exp(),
            Self::Relu => x.max(0.0),
            Self::Sqrt => x.sqrt(),
            Self::Inverse => 1.0 / x,
            Self::Abs => x.abs(),
            Self::Log => x.ln(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Erf => libm::erf(x),
            Self::Gelu => x * libm::erfc(-x * FRAC_1_SQRT_2) / 2.0,
            Self::Silu => x * Self::Sigmoid.exact(x),
            Self::Power(exponent) => x.powf(exponent),
            Self::GeluTanh => {
                x * Self::Sigmoid.exact(2.0 * FRAC_2_PI.sqrt() * (x + GELU_CUBE * x.powi(3)))
            }
            Self::Softplus => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Self::Softsign => x / (1.0 + x.abs()),
            Self::Mish => x * Self::Softplus.exact(x).tanh(),
            Self::Elu(alpha) if x < 0.0 => alpha * x.exp_m1(),
            Self::Elu(_) => x,
        }
    }

    /// The exponent, if it is a power of its argument.
    pub fn exponent(self) -> Option<f64> {
        match self {
            Self::Sqrt => Some(0.5),
            Self::Inverse => Some(-1.0),
            Self::Power(exponent) => Some(exponent),
            _ => None,
        }
    }

    /// Whether its argument must stay on one side of 0.
    pub fn is_singular(self) -> bool {
        self == Self::Log || self.exponent().is_some()
    }
}
