//! How text is grouped. The messages are in `tests/lollimon/diagnostics`.

use super::ast::{ItemKind, Term, TermKind};
use crate::source::{Diagnostics, Origin, Sources};

fn bracketed(term: &Term, sources: &Sources) -> String {
    match &term.kind {
        TermKind::Name(name) => name.text.to_string(),
        TermKind::String(bytes) => format!("{bytes:?}"),
        TermKind::Operator(_) => sources.snippet(term.span).to_owned(),
        TermKind::Lambda(name, body) => format!("[{} {}]", name.text, bracketed(body, sources)),
        TermKind::Apply(head, arguments) => {
            let parts = [&**head].into_iter().chain(arguments).map(|it| bracketed(it, sources));
            format!("({})", parts.collect::<Vec<_>>().join(" "))
        }
    }
}

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for &(text, expected) in cases {
        let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
        let file = sources.add("a.lo".into(), text.to_owned(), Origin::User);
        let item = super::parse_query(file, text, None, &mut diagnostics);
        let Some(ItemKind::Query { goal, .. }) = item.map(|item| item.kind) else {
            panic!("{text}: {diagnostics:?}")
        };
        assert_eq!(bracketed(&goal, &sources), expected, "{text}");
    }
}

#[test]
fn each_level_binds_tighter_than_the_one_before() {
    check(&[
        (
            "a o- b -o c ; d , e = f + g * h :: i -> j k",
            "(o- a (-o b (; c (, d (= e (+ f (* g (:: h (-> i (j k))))))))))",
        ),
        (
            "a b -> c :: d * e - f > g & h ; i => j <= k",
            "(<= (=> (; (& (> (- (* (:: (-> (a b) c) d) e) f) g) h) i) j) k)",
        ),
    ]);
}

#[test]
fn only_backward_arrows_group_to_the_left() {
    check(&[
        ("a o- b :- c @- d <= e", "(<= (@- (:- (o- a b) c) d) e)"),
        ("a -o b -@ c => d", "(-o a (-@ b (=> c d)))"),
        ("a ; b ; c", "(; a (; b c))"),
        ("a , b & c , d", "(, a (& b (, c d)))"),
        ("a = b is c > d", "(= a (is b (> c d)))"),
        ("10 - 3 + 2 - 1", "(- 10 (+ 3 (- 2 1)))"),
        ("a * b * c", "(* a (* b c))"),
        ("a :: b :: c", "(:: a (:: b c))"),
        ("a -> b -> c", "(-> a (-> b c))"),
    ]);
}

#[test]
fn a_lambda_reaches_as_far_right_as_it_can() {
    check(&[
        ("pi x\\ a, b o- c", "(pi [x (o- (, a b) c)])"),
        ("a, f g X \\ y\\ b ; c", "(, a (f g [X [y (; b c)]]))"),
        ("F = x\\ a, b", "(= F [x (, a b)])"),
        ("{sigma x\\ a}, (x\\ b) c", "(, ({ (sigma [x a])) ([x b] c))"),
    ]);
}

#[test]
fn a_prefix_takes_an_application_or_arithmetic() {
    check(&[
        ("!p a, @q b -o c", "(-o (, (! (p a)) (@ (q b))) c)"),
        ("!a + b :: c = d", "(= (! (+ a (:: b c))) d)"),
        ("!@pi x\\ a, b", "(! (@ (pi [x (, a b)])))"),
        ("(f a) {b} !c", "(f a ({ b) (! c))"),
    ]);
}

#[test]
fn tokens_need_little_space() {
    check(&[
        ("a o-b-oc", "(o- a (-o b c))"),
        ("foo-obar", "(-o foo bar)"),
        ("o->o", "(-> o o)"),
        ("X-1 - 2-Y", "(- (X -1) (- 2 Y))"),
        ("1::-2::nil", "(:: 1 (:: -2 nil))"),
        ("^a^b' _c 2d isle", "(^a ^b' _c 2d isle)"),
        ("a(* b (* c *) \" *)d(**)", "(a d)"),
    ]);
}

#[test]
fn escapes_stand_for_bytes() {
    check(&[
        (r#""\n\r\t\"\\\q""#, "[10, 13, 9, 34, 92, 113]"),
        (r#""\000\2551\12""#, "[0, 255, 49, 49, 50]"),
        ("\"é\n\\\n\"", "[195, 169, 10, 10]"),
    ]);
}
