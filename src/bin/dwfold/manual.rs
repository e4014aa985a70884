//! `dwfold man` and `dwfold completions`.

use crate::arguments::{Dwfold, Man};
use crate::console::Console;
use clap::{Command, CommandFactory};
use dwfold::{PageFile, PageKind};
use std::path::Path;

/// Prints the completion script for a shell.
pub fn completions(shell: clap_complete::Shell, console: &Console) {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Dwfold::command(), "dwfold", &mut script);
    console.print(String::from_utf8_lossy(script.trim_ascii_end()));
}

/// Prints one manual page, or writes them all into a directory.
pub fn man(arguments: &Man, console: &Console) {
    let mut root = Dwfold::command().disable_help_subcommand(true);
    root.build();
    if let Some(directory) = &arguments.into {
        if let Err(error) = write_pages(&root, directory) {
            console.fail(error);
        }
        return;
    }
    match &arguments.subcommand {
        None => console.print(page(&root).trim_end()),
        Some(name) => match root.find_subcommand(name) {
            Some(subcommand) => console.print(page(subcommand).trim_end()),
            None => console.misuse(format_args!("there is no subcommand {name:?}")),
        },
    }
}

fn write_pages(root: &Command, directory: &Path) -> dwfold::Result<()> {
    let mut pages = Vec::new();
    for command in [root].into_iter().chain(root.get_subcommands()) {
        let name = clap_mangen::Man::new(command.clone()).get_filename();
        pages.push((
            PageFile::new(&directory.join(name), PageKind::Manual)?,
            command,
        ));
    }
    for (file, command) in pages {
        file.write(&page(command))?;
    }
    Ok(())
}

fn page(command: &Command) -> String {
    let mut text = Vec::new();
    // Writing to a vector cannot fail.
    _ = clap_mangen::Man::new(command.clone()).render(&mut text);
    String::from_utf8_lossy(&text).into_owned()
}
