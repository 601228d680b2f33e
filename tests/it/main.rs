//! The tests that cross crates. They share one binary, so that there is little to link.

mod common;

mod batches;
mod chip;
mod cli;
mod client;
mod cost;
mod deep;
mod forms;
mod functions;
mod generated;
mod import;
mod ir;
mod language;
mod layers;
mod lowering;
mod noise;
mod packing;
mod paper;
mod schedule;
mod service;
mod tuner;
