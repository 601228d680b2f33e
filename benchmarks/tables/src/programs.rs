//! The programs, and what the paper reports of its own.

use std::path::{Path, PathBuf};

/// A source, with the `param`s that it is given.
#[derive(Clone, Debug)]
pub struct Program {
    pub name: String,
    pub path: PathBuf,
    pub defines: Vec<(String, String)>,
    /// The input that is calibrated on random samples, if one is.
    pub sampled: Option<&'static str>,
}

impl Program {
    /// The program at a path within `examples/`.
    pub fn example(name: &str, path: impl AsRef<Path>) -> Self {
        Self { name: name.into(), path: examples().join(path), defines: Vec::new(), sampled: None }
    }

    /// Its name, with any `param`s.
    pub fn label(&self) -> String {
        let defines = self.defines.iter().map(|(name, value)| format!(" {name}={value}"));
        std::iter::once(self.name.clone()).chain(defines).collect()
    }
}

pub fn examples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples")
}

/// One of the paper's benchmarks, with the paper's figures.
pub struct Port {
    pub name: &'static str,
    pub limbs: u8,
    pub f1_ms: f64,
    pub cpu_ms: f64,
    /// With slow NTT units, with slow automorphism units, and with CSR where it was tractable.
    pub slowdowns: [Option<f64>; 3],
}

const fn port(
    name: &'static str,
    limbs: u8,
    [f1_ms, cpu_ms, ntt, aut]: [f64; 4],
    csr: Option<f64>,
) -> Port {
    Port { name, limbs, f1_ms, cpu_ms, slowdowns: [Some(ntt), Some(aut), csr] }
}

pub const PORTS: [Port; 7] = [
    port("lola_cifar", 8, [241.0, 1_200_000.0, 3.5, 12.1], None),
    port("lola_mnist", 4, [0.17, 2960.0, 5.0, 4.2], Some(1.1)),
    port("lola_mnist_enc", 6, [0.36, 5431.0, 5.1, 11.9], Some(7.5)),
    port("logreg", 16, [1.15, 8300.0, 1.7, 2.3], Some(11.7)),
    port("db_lookup", 17, [4.36, 29_300.0, 2.8, 2.2], None),
    port("bgv_bootstrap", 24, [2.40, 4390.0, 1.5, 1.3], Some(5.0)),
    port("ckks_bootstrap", 24, [1.30, 1554.0, 1.1, 1.2], Some(2.7)),
];

impl Port {
    pub fn program(&self) -> Program {
        Program::example(self.name, format!("paper/{}.fhe", self.name))
    }

    /// The program, with fewer turns of its main loop if it has millions of instructions.
    pub fn shortened(&self) -> Program {
        let cuts: &[_] = match self.name {
            "lola_cifar" => &[("maps1", "4"), ("maps2", "2")],
            "db_lookup" => &[("rows", "12")],
            _ => &[],
        };
        let defines = cuts.iter().map(|&(name, value)| (name.into(), value.into()));
        Program { defines: defines.collect(), ..self.program() }
    }
}

/// The networks that the compiler packs, each with the port of the same network.
pub fn networks() -> [(Program, &'static Port); 2] {
    [
        (Program::example("mnist", "mnist/net.fhe"), &PORTS[1]),
        (Program::example("cifar", "cifar/net.fhe"), &PORTS[0]),
    ]
}

/// The programs of a folder of `examples`, by name.
pub fn in_folder(folder: &str) -> std::io::Result<Vec<Program>> {
    let mut programs = Vec::new();
    for entry in std::fs::read_dir(examples().join(folder))? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "fhe") {
            programs.push(Program::example(
                &path.file_stem().unwrap_or_default().to_string_lossy(),
                &path,
            ));
        }
    }
    programs.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(programs)
}
