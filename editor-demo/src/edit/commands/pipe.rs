//! Sending the selection through a shell command.

use std::process::Command;

use indicatif::HumanBytes;
use sigrope::{DocId, Error, ReadText, Result};

use super::tasks::Work;
use crate::edit::editor::Editor;

#[cfg(not(windows))]
fn shell(line: &str) -> Command {
    let mut command = Command::new("sh");
    command.arg("-c").arg(line);
    command
}

#[cfg(windows)]
fn shell(line: &str) -> Command {
    let mut command = Command::new("cmd");
    // The shell has its own rules for quotes, so it gets the line as it was typed.
    std::os::windows::process::CommandExt::raw_arg(command.arg("/C"), line);
    command
}

impl Editor {
    /// Puts what the command prints in the place of the selection, or of all the text, as one undo step.
    pub(super) fn pipe_selection(&mut self, doc: DocId, line: &str) -> Result<()> {
        let text = self.text()?;
        let range = self.view().selection().unwrap_or(0..text.len());
        let input = text.slice(range.clone())?.to_text()?;
        let mut command = shell(line);
        command.current_dir(&self.folder);
        self.begin(Work::Piping, move |cancel| {
            let output = input.pipe_through(&mut command, cancel);
            Box::new(move |editor| {
                let output = match output {
                    Err(error @ Error::CommandFailed { .. }) => {
                        editor.complain(format!("Nothing is changed: {error}"));
                        return Ok(());
                    }
                    output => output?,
                };
                // No key has been obeyed meanwhile, but a followed file may have been replaced.
                let now = editor.workspace.document(doc)?.slice(range.clone()).and_then(ReadText::to_text);
                if editor.current != Some(doc) || now.ok().as_ref() != Some(&input) {
                    editor.complain("Nothing is changed: the text has changed while the command ran");
                    return Ok(());
                }
                editor.end_step();
                editor.change(|document| document.replace_with_text(range.clone(), &output).map(|()| range.start))?;
                editor.end_step();
                editor.say(format!("The command made {} of {}", HumanBytes(output.len()), HumanBytes(input.len())));
                Ok(())
            })
        })
    }
}
