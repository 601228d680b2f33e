//! The examples that end each command's `--help`.

macro_rules! examples {
    ($($line:literal),*) => {
        concat!("Examples:", $("\n  ", $line),*)
    };
}

pub const BUILD: &str = examples!(
    "f1c net.fhe -o net.f1bin                    # compile",
    "f1c run net.f1bin --input x=digit.png       # run it encrypted, on the chip model",
    "f1c -O1 net.fhe --arch chip.toml -D rows=8  # the paper's compiler, for another chip",
    "f1c model.onnx --calibrate x=samples.npy    # compile a trained model",
    "f1c --emit=poly net.fhe                     # look at the IR"
);

pub const RUN: &str = examples!(
    "f1c run net.f1bin --input x=digit.png",
    "f1c run net.fhe --input 'x=[1, 2]' --random 1 --json",
    "f1c run model.onnx --calibrate x=train.npy --input x=test.npy --output y=answers.csv",
    "f1c run net.fhe --inputs all.json --trace-noise"
);

pub const EVAL: &str =
    examples!("f1c eval net.fhe --input x=x.npy", "f1c eval net.fhe --random 1 --json");

pub const SCORE: &str = examples!(
    "f1c score model.onnx --calibrate x=train.npy --samples x=test.npy --labels classes.npy",
    "f1c score net.fhe --samples x=test.csv:age,height --labels test.csv:risk --encrypted 10"
);

pub const SIM: &str = examples!(
    "f1c sim -O1 net.fhe",
    "f1c sim net.f1bin --report report.html",
    "f1c sim net.f1bin --trace trace.json --window 1000..5000"
);

pub const ARCH: &str = examples!("f1c arch > chip.toml", "f1c arch chip.toml");

pub const EXPLORE: &str = examples!(
    "f1c explore net.fhe --plot frontier.svg",
    "f1c explore a.fhe b.fhe --clusters 8,16 --channels 1,2,4 --json"
);

pub const KEYGEN: &str = examples!("f1c keygen net.f1bin --secret k.f1sk --public k.f1pk");

pub const ENCRYPT: &str =
    examples!("f1c encrypt net.f1bin --public k.f1pk --input x=digit.png -o in.f1ct");

pub const EXEC: &str = examples!(
    "f1c exec net.f1bin --public k.f1pk in.f1ct -o out.f1ct",
    "f1c exec net.f1bin --public k.f1pk in.f1ct --input b=bias.csv -o out.f1ct"
);

pub const DECRYPT: &str = examples!("f1c decrypt net.f1bin --secret k.f1sk out.f1ct --json");

pub const STRIP: &str = examples!("f1c strip net.f1bin -o client.f1bin");

pub const OPT: &str = examples!(
    "f1c opt net.mlir --passes=manage-noise,choose-key-switch --statistics",
    "f1c opt net.mlir --generic"
);

pub const PASSES: &str = examples!("f1c passes", "f1c sim net.fhe --disable hoist,fuse-rescale");

pub const COMPLETIONS: &str = examples!(
    "f1c completions bash > ~/.local/share/bash-completion/completions/f1c",
    "f1c completions fish > ~/.config/fish/completions/f1c.fish"
);

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};

    use crate::commands::Cli;

    #[test]
    fn every_command_has_examples_that_parse() {
        let cli = Cli::command();
        cli.clone().debug_assert();
        for command in cli.get_subcommands().chain([&cli]) {
            let help = command.get_after_help().map(ToString::to_string);
            let help = help.unwrap_or_else(|| panic!("{} has no examples", command.get_name()));
            for line in help.lines().skip(1) {
                let call = line.split(['#', '>']).next().unwrap().replace(", ", ",");
                Cli::try_parse_from(call.split_whitespace()).unwrap_or_else(|e| panic!("{e}"));
            }
        }
    }
}
