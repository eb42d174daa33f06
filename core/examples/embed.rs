//! What an editor does with sigrope: edit, move a block, search every document, undo.

use sigrope::{Bias, Query, ReadText, Workspace};

fn main() -> sigrope::Result<()> {
    let mut workspace = Workspace::new();
    // A file would be `workspace.open_file(path)?`.
    let code = workspace.open_text("fn main() {\n    helper();\n}\nfn helper() {}\n")?;
    let notes = workspace.open_text("TODO: rename helper\n")?;

    let mut document = workspace.document_mut(code)?;
    let last_line = document.line_to_byte(3)?;
    let cursor = document.add_mark(last_line, Bias::Right)?;
    document.insert(last_line, "pub ")?;
    // This costs the same for a line as for a gigabyte, and the cursor goes along.
    document.move_block(last_line.., 0)?;
    println!("the cursor is at {:?}", document.byte_to_position(document.mark(cursor)?)?);
    drop(document);

    for found in workspace.find(&Query::literal("helper"))? {
        let found = found?;
        let document = workspace.document(found.doc)?;
        let line = document.byte_to_line(found.range.start)?;
        let name = if found.doc == notes { "notes" } else { "code" };
        println!("{name}:{}: {}", line + 1, document.line(line)?.without_line_break()?);
    }

    let mut document = workspace.document_mut(code)?;
    while document.undo()? {}
    assert!(!document.is_modified());
    Ok(())
}
