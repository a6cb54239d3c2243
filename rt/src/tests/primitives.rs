//! Each primitive's result is shown through its shape, which checks its layout too.

use cll_abi::entry::Entry;
use cll_abi::ids::ShapeId;
use cll_abi::layout::Word;
use cll_abi::shape::{Shape, Variant};

use super::compiled::Cll;
use super::{INT, Run, STRING, Setup, threads};
use crate::entry::exported as rt;
use crate::value::{Kind, Value};

const REAL: ShapeId = ShapeId(3);
const UNIT: ShapeId = ShapeId(4);
const INTS: ShapeId = ShapeId(5);
const STRINGS: ShapeId = ShapeId(6);
const MAYBE_INT: ShapeId = ShapeId(7);
const MAYBE_REAL: ShapeId = ShapeId(8);
const MAYBE_STRING: ShapeId = ShapeId(9);
const OPENED: ShapeId = ShapeId(10);
const WRITTEN: ShapeId = ShapeId(11);
const LINE: ShapeId = ShapeId(12);
const TEXT: ShapeId = ShapeId(13);

fn setup() -> Setup {
    let variant = |name: &str, payload| Variant { name: name.into(), payload };
    let option = |some| Shape::Data(vec![variant("None", None), variant("Some", Some(some))]);
    let result = |ok| Shape::Data(vec![variant("Ok", Some(ok)), variant("Error", Some(STRING))]);
    let mut setup = threads(1);
    let shapes = [Shape::Real, Shape::Tuple(Vec::new()), Shape::List(INT), Shape::List(STRING)];
    let options = [INT, REAL, STRING].map(option);
    let results = [INT, UNIT, MAYBE_STRING, STRING].map(result);
    for shape in shapes.into_iter().chain(options).chain(results) {
        setup.description.shapes.push(shape);
    }
    setup
}

impl Cll {
    /// A string that is never freed, as a literal is.
    fn literal(self, text: &str) -> Word {
        let string = self.0.heap.string(text);
        // SAFETY: no other thread knows the string.
        unsafe { self.0.heap.immortalise(string) };
        string.word()
    }

    /// Shows a result and releases it.
    fn shown(self, shape: ShapeId, word: Word) -> String {
        let shapes = &self.0.runtime.shapes;
        // SAFETY: the test names the shape of the result, which it owns.
        unsafe {
            let text = shapes.show(shape, &[word]);
            if shapes.kind(shape) == Kind::Counted {
                self.release(Value::from_word(word));
            }
            text
        }
    }
}

trait Literal {
    type C;
    fn pass(self, cll: Cll) -> Self::C;
}

macro_rules! literals {
    ($($rust:ty as $c:ty = |$value:ident, $cll:pat_param| $convert:expr;)*) => {$(
        impl Literal for $rust {
            type C = $c;
            fn pass(self, $cll: Cll) -> $c {
                let $value = self;
                $convert
            }
        }
    )*};
}

literals! {
    &str as Word = |text, cll| cll.literal(text);
    i64 as Word = |int, _| int as Word;
    f64 as f64 = |real, _| real;
    Value as Word = |value, _| value.word();
    ShapeId as Word = |shape, _| shape.0.into();
}

macro_rules! call {
    ($cll:ident, $entry:ident($($argument:expr),*)) => {{
        let entry = rt::$entry;
        // SAFETY: each test passes what the entry's description asks for.
        unsafe { entry($cll.0, $($argument.pass($cll)),*) }
    }};
}

macro_rules! check {
    ($cll:ident; $($entry:ident $arguments:tt: $shape:ident = $expected:expr;)*) => {$(
        let result = call!($cll, $entry $arguments);
        assert_eq!($cll.shown($shape, result), $expected, stringify!($entry $arguments));
    )*};
}

fn value(word: Word) -> Value {
    // SAFETY: the tests pass counted results that they own.
    unsafe { Value::from_word(word) }
}

fn run(main: impl FnOnce(Cll) + Send + 'static) -> Run {
    setup().run(main)
}

#[test]
fn entries_are_found_by_name() {
    assert!(Entry::ALL.iter().all(|&entry| Entry::named(entry.signature().name) == Some(entry)));
}

#[test]
fn strings_count_characters() {
    let run = run(|cll| {
        check! { cll;
            string_bytes("né"): INT = "3";
            string_length("né"): INT = "2";
            string_slice("añob", 1, 3): STRING = r#""ño""#;
            string_slice("abc", i64::MIN, i64::MAX): STRING = r#""abc""#;
            string_slice("abc", 2, 1): STRING = r#""""#;
            string_find("ééx", "x"): MAYBE_INT = "Some 2";
            string_find("abc", "x"): MAYBE_INT = "None";
            string_split("a,,b", ","): STRINGS = r#"["a", "", "b"]"#;
            string_split("añ", ""): STRINGS = r#"["a", "ñ"]"#;
            string_words(" a\tb  c\n"): STRINGS = r#"["a", "b", "c"]"#;
            string_lines("a\r\n\nb\n"): STRINGS = r#"["a", "", "b"]"#;
            string_trim(" a b\n"): STRING = r#""a b""#;
            string_upper("straße"): STRING = r#""STRASSE""#;
            string_lower("ÀB"): STRING = r#""àb""#;
            string_starts_with("abc", "ab"): INT = "1";
            string_ends_with("abc", "ab"): INT = "0";
            string_replace("aaa", "aa", "b"): STRING = r#""ba""#;
            string_replace("ab", "", "x"): STRING = r#""ab""#;
            string_repeat(0, "ab", 2): STRING = r#""abab""#;
            string_repeat(0, "", i64::MAX): STRING = r#""""#;
            string_append("ab", "cdefghi"): STRING = r#""abcdefghi""#;
            string_to_code_points("aé"): INTS = "[97, 233]";
        }
        let words = value(call!(cll, string_words("a b c")));
        let points = value(call!(cll, string_to_code_points("aé")));
        check! { cll;
            string_join(words, ", "): STRING = r#""a, b, c""#;
            string_from_code_points(points): STRING = r#""aé""#;
        }
        cll.release(words);
        cll.release(points);
    });
    run.success();
}

#[test]
fn numbers_behave_at_their_edges() {
    let run = run(|cll| {
        check! { cll;
            int_parse("+12"): MAYBE_INT = "Some 12";
            int_parse("9223372036854775808"): MAYBE_INT = "None";
            int_parse(""): MAYBE_INT = "None";
            real_parse("2.5e1"): MAYBE_REAL = "Some 25.0";
            real_parse("2,5"): MAYBE_REAL = "None";
            wrapping_add(i64::MAX, 1): INT = i64::MIN.to_string();
            shift_left(1, 64): INT = "0";
            shift_right(-8, 99): INT = "-1";
            shift_right_logical(-1, 63): INT = "1";
            real_floor(0, -1.5): INT = "-2";
            real_ceil(0, -1.5): INT = "-1";
            real_round(0, 2.5): INT = "3";
            real_truncate(0, i64::MIN as f64): INT = i64::MIN.to_string();
            real_format(1.005, 1): STRING = r#""1.0""#;
            real_format(2.6, -3): STRING = r#""3""#;
        }
        assert_eq!(call!(cll, real_pow(2.0, 10.0)), 1024.0);
    });
    run.success();
}

#[test]
fn what_is_out_of_range_is_a_failure() {
    for real in [f64::NAN, f64::INFINITY, i64::MAX as f64] {
        let run = run(move |cll| _ = call!(cll, real_floor(0, real)));
        assert!(run.failure().starts_with("integer overflow"));
    }
    let repeat = run(|cll| _ = call!(cll, string_repeat(0, "ab", i64::MAX)));
    assert!(repeat.failure().starts_with("out of memory"));
    let huge = run(|cll| _ = call!(cll, array_make(0, INT, i64::MAX, 0)));
    assert!(huge.failure().starts_with("out of memory"));
    let negative = run(|cll| _ = call!(cll, array_make(0, INT, -1, 0)));
    assert_eq!(negative.failure(), "an array cannot have the negative length -1");
    let beyond = run(|cll| {
        let array = value(call!(cll, array_make(0, INT, 3, 0)));
        call!(cll, array_get(0, INT, array, 3));
    });
    assert_eq!(beyond.failure(), "index 3 is out of bounds for an array of length 3");
}

#[test]
fn an_array_is_set_in_place_only_when_unique() {
    for length in [2, 1000] {
        let run = run(move |cll| {
            let (old, new) = (cll.0.heap.string("old"), cll.0.heap.string("new"));
            let array = value(call!(cll, array_make(0, STRING, length, old)));
            let copy = value(call!(cll, array_set(0, STRING, array.retain(), 1, new.retain())));
            assert_ne!(copy, array);
            array.share();
            assert_eq!(value(call!(cll, array_set(0, STRING, array, 0, new))), array);
            assert!(new.is_shared());
            check! { cll;
                array_length(copy): INT = length.to_string();
                array_get(0, STRING, copy, 0): STRING = r#""old""#;
                array_get(0, STRING, copy, 1): STRING = r#""new""#;
                array_get(0, STRING, array, 0): STRING = r#""new""#;
                array_get(0, STRING, array, 1): STRING = r#""old""#;
            }
            [old, array, copy].into_iter().for_each(|value| cll.release(value));
        });
        run.success();
    }
}

#[test]
fn a_program_sees_its_input_and_arguments_and_chooses_its_status() {
    let run = setup().input(&b"a\r\nb\nc"[..]).run(|cll| {
        check! { cll;
            arguments(): STRINGS = r#"["one", "two"]"#;
            environment_variable("a=\0"): MAYBE_STRING = "None";
            read_line(0): MAYBE_STRING = r#"Some "a""#;
            read_all(0): STRING = r#""b\nc""#;
            read_line(0): MAYBE_STRING = "None";
        }
        cll.println("out");
        call!(cll, print_error("err"));
        call!(cll, exit(3));
    });
    assert_eq!((run.status, run.output.as_str(), run.errors.as_str()), (3, "out\n", "err"));
}

#[test]
fn a_seed_repeats_random_seeds_and_clocks() {
    let output = |seed| {
        let run = setup().seed(seed).run(|cll| {
            cll.sleep(86_400_000);
            assert!(call!(cll, monotonic_clock()) >= 86_400_000_000_000);
            cll.println(call!(cll, random_seed()));
        });
        run.success().to_owned()
    };
    assert_eq!(output(1), output(1));
    assert_ne!(output(1), output(2));
}

#[test]
fn files_are_written_appended_to_and_read() {
    let path = std::env::temp_dir().join(format!("cll-rt-test-{}", std::process::id()));
    let name: &str = path.to_str().unwrap().to_owned().leak();
    let error = move |verb, cause| format!("Error \"cannot {verb} {name}: {cause}\"");
    let run = run(move |cll| {
        check! { cll;
            file_open(name): OPENED = error("open", "No such file or directory");
            file_create(name): OPENED = "Ok 1";
            file_write(1, "one\r\n"): WRITTEN = "Ok ()";
            file_read_line(1): LINE = error("read", "it is open for writing");
            file_close(1): WRITTEN = "Ok ()";
            file_close(1): WRITTEN = r#"Error "the file is not open""#;
            file_append(name): OPENED = "Ok 2";
            file_write(2, "two"): WRITTEN = "Ok ()";
            file_flush(2): WRITTEN = "Ok ()";
            file_open(name): OPENED = "Ok 3";
            file_read_line(3): LINE = r#"Ok (Some "one")"#;
            file_read_all(3): TEXT = r#"Ok "two""#;
            file_read_line(3): LINE = "Ok None";
            file_open("/"): OPENED = r#"Error "cannot open /: Is a directory""#;
            file_write(2, ", unclosed"): WRITTEN = "Ok ()";
        }
    });
    run.success();
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "one\r\ntwo, unclosed");
    std::fs::remove_file(path).unwrap();
}
