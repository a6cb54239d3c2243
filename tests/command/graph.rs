//! `cll graph`.

use crate::{Folder, HELLO};

/// Its guard has what would be syntax in either format.
const SHOP: &str = r#"atom Coin
atom Price[string]
atom Tea

fun main () = {
  let {Tea} =
    link
      Coin, !Price["tea"],
      on Coin, !Price[?item] when item <> "\"] --> <b>&x; \\N" => Tea
    to Tea
  in ()
}
"#;

#[test]
fn dot() {
    insta::assert_snapshot!(
        Folder::with(&[("shop.cll", SHOP)]).cll(&["graph", "shop.cll"]).succeeded()
    );
}

#[test]
fn mermaid() {
    let folder = Folder::with(&[("shop.cll", SHOP)]);
    insta::assert_snapshot!(folder.cll(&["graph", "shop.cll", "--format", "mermaid"]).succeeded());
}

#[test]
fn there_must_be_a_link() {
    Folder::with(&[("a.cll", HELLO)]).cll(&["graph", "a.cll"]).failed(1, "no `link`");
}
