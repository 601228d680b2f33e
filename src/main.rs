fn main() -> std::process::ExitCode {
    f1c::internal::main()
}
