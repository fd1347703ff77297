//! The `predictd` command.

fn main() -> std::process::ExitCode {
    predictd::run_command_line()
}
