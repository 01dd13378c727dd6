//! The `softarm` command.

fn main() -> std::process::ExitCode {
    softarm::cli_main()
}
