//! Every block of CLL in the README and the docs is true.
//!
//! | Tag | The block | An `output` block after it |
//! |---|---|---|
//! | `cll` | passes `cll check` with no warning | is what it prints |
//! | `cll,rejected` | is rejected | is the compiler's message |
//! | `cll,fails` | exits with 70 | is its standard error |
//! | `cll,file=PATH` | occurs in that file | |
//! | `lollimon`, `lollimon,rejected`, `lollimon,fails` | the same for a `.lo` file, whose queries are run | the same |
//! | `mermaid` | is the graph of the last `cll` block | |

use std::fs;

use crate::{Folder, root};

struct Block {
    tag: String,
    text: String,
    place: String,
}

fn blocks(name: &str) -> Vec<Block> {
    let (mut blocks, mut open) = (Vec::new(), None);
    for (line, number) in fs::read_to_string(root().join(name)).unwrap().lines().zip(1..) {
        match (line.trim_start().strip_prefix("```"), &mut open) {
            (Some(tag), None) => {
                open = Some(Block {
                    tag: tag.to_owned(),
                    text: String::new(),
                    place: format!("{name}:{number}"),
                })
            }
            (Some(_), Some(_)) => blocks.extend(open.take()),
            (None, Some(block)) => block.text += &format!("{line}\n"),
            (None, None) => {}
        }
    }
    blocks
}

/// What is wrong with a block. `folder` holds the last program.
fn fault(block: &Block, output: Option<&str>, folder: &Folder) -> Option<String> {
    let file = if block.tag.starts_with("lollimon") { "example.lo" } else { "example.cll" };
    let (args, status): (&[&str], _) = match (block.tag.as_str(), output) {
        ("cll", None) => (&["check", file], 0),
        ("cll", Some(_)) | ("lollimon", _) => (&["run", file], 0),
        ("cll,rejected" | "lollimon,rejected", _) => (&["check", file], 1),
        ("cll,fails" | "lollimon,fails", _) => (&["run", file], 70),
        ("mermaid", _) => {
            let drawn = folder.cll(&["graph", "example.cll", "--format", "mermaid"]).stdout;
            return (drawn != block.text).then(|| format!("the graph is\n{drawn}"));
        }
        (tag, _) => {
            let Some(path) = tag.strip_prefix("cll,file=") else {
                return (tag.is_empty() || tag.starts_with("cll") || tag.starts_with("lollimon"))
                    .then(|| format!("unknown tag {tag:?}"));
            };
            return (!fs::read_to_string(root().join(path)).unwrap().contains(&block.text))
                .then(|| format!("not in {path}"));
        }
    };
    folder.write(file, &block.text);
    let ran = folder.compiler(args).env("CLL_VERIFY", "1").output().map(crate::Ran::from).unwrap();
    let said = if status == 0 { &ran.stdout } else { &ran.stderr };
    let is_right = ran.status == Some(status)
        && (status != 0 || ran.stderr.is_empty())
        && output.is_none_or(|output| output.trim_end() == said.trim_end());
    (!is_right).then(|| format!("status {:?}\n{}{}", ran.status, ran.stdout, ran.stderr))
}

#[test]
fn every_block_is_true() {
    let pages = fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let pages = pages.filter(|name| name.ends_with(".md")).map(|name| format!("docs/{name}"));
    let (mut faults, mut programs) = (Vec::new(), 0);
    for page in pages.chain(["README.md".to_owned()]) {
        let (blocks, folder) = (blocks(&page), Folder::with(&[]));
        for (place, block) in blocks.iter().enumerate() {
            let output = blocks
                .get(place + 1)
                .filter(|next| next.tag == "output")
                .map(|next| next.text.as_str());
            faults.extend(
                fault(block, output, &folder).map(|fault| format!("{}: {fault}", block.place)),
            );
            programs += usize::from(block.tag == "cll");
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(programs > 10, "only {programs} programs were found");
}
