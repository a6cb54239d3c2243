fn main() -> std::process::ExitCode {
    cll::main()
}
