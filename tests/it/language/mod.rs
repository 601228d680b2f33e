//! The `.fhe` language and the files that it reads. Its diagnostics are in `lit-tests/language`.

mod calibrate;
mod cases;
mod files;
mod limits;
mod warnings;
