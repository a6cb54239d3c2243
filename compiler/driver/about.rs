//! `cll targets`, `cll completions` and `cll manual`.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::cli::Cli;
use super::failure::{Failure, say};
use crate::link;

/// Standard output has only the targets that can be used, and the rest is advice.
pub fn targets() -> Result<(), Failure> {
    say(&link::targets().iter().map(|target| format!("{target}\n")).collect::<String>())?;
    link::missing_runtimes()
        .for_each(|advice| super::failure::complain(&format!("note: {advice}")));
    Ok(())
}

pub fn completions(shell: Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cll", &mut script);
    say(&String::from_utf8_lossy(&script))
}

/// One page, with a section for each command.
pub fn manual() -> Result<(), Failure> {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();
    let render = || {
        let (mut page, whole) = (Vec::new(), Man::new(cli.clone()));
        whole.render_title(&mut page)?;
        whole.render_name_section(&mut page)?;
        whole.render_synopsis_section(&mut page)?;
        whole.render_options_section(&mut page)?;
        for command in cli.get_subcommands() {
            let (mut section, part) = (Vec::new(), Man::new(command.clone()));
            part.render_synopsis_section(&mut section)?;
            part.render_description_section(&mut section)?;
            part.render_options_section(&mut section)?;
            page.extend(format!(".SH \"CLL {}\"\n", command.get_name().to_uppercase()).bytes());
            for line in String::from_utf8_lossy(&section).lines() {
                page.extend(
                    [if line.starts_with(".SH") { ".PP" } else { line }, "\n"].concat().bytes(),
                );
            }
        }
        let mut notes = Vec::new();
        whole.render_extra_section(&mut notes)?;
        let notes = String::from_utf8_lossy(&notes).replace(".SH EXTRA", ".SH NOTES\n.nf");
        std::io::Result::Ok(String::from_utf8_lossy(&page).into_owned() + &notes)
    };
    say(&render().map_err(|cause| Failure::Internal(cause.to_string()))?)
}
