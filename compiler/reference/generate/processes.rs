//! Links and what goes into them. Atoms are ranked, and a receiver sends only atoms above its
//! premises, or facts from a finite set, so that links come to an end. A link's goal collects every
//! message that is left, so that its result tells which reactions happened.

use std::mem;

use super::{Generator, Owed, Type, Variable, with};

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Int,
    Option,
    String,
    Chan,
}

#[derive(Clone)]
pub struct Index {
    name: String,
    sort: Sort,
    /// Its value in the messages that are sent to serve its receiver.
    served_by: String,
}

/// The atoms of `library.cll`, by rank.
const ATOMS: [(&str, &[Sort]); 8] = [
    ("Fact", &[Sort::Int]),
    ("Edge", &[Sort::Int, Sort::Int]),
    ("A", &[Sort::Int]),
    ("B", &[Sort::Int]),
    ("C", &[Sort::Chan]),
    ("D", &[Sort::Int, Sort::Option]),
    ("E", &[Sort::String]),
    ("Out", &[]),
];
const FIRST_MESSAGE: usize = 2;
const OUT: usize = ATOMS.len() - 1;

fn payload(rank: usize) -> Option<Type> {
    match ATOMS[rank].0 {
        "B" | "Out" => Some(Type::Int),
        "C" => Some(Type::List(Type::Token.into())),
        "D" => Some(Type::Token),
        "E" => Some(Type::Lolli(Type::Int.into(), Type::Int.into())),
        _ => None,
    }
}

fn atom(rank: usize, indexes: &[String], payload: &str) -> String {
    let indexes =
        if indexes.is_empty() { String::new() } else { format!("[{}]", indexes.join(", ")) };
    format!("{}{indexes} {payload}", ATOMS[rank].0)
}

/// Where a process stands.
#[derive(Clone, Copy)]
struct Place {
    /// The lowest rank of message that it may send.
    floor: usize,
    /// The one atom of this link that backward steps and choices yield, and so nothing may `keep`.
    derived: usize,
    depth: u8,
}

/// `P1, …, Pn when g => E`, and messages that would serve its premises.
struct Receiver {
    text: String,
    served_by: String,
}

impl Generator<'_> {
    /// A computation of type `{int}`.
    pub(super) fn link(&mut self, mut owed: Owed, depth: u8) -> String {
        self.count("link");
        let place =
            Place { floor: FIRST_MESSAGE, derived: FIRST_MESSAGE + 1 + self.below(4), depth };
        self.scoped(|this| {
            let k = this.channel();
            let mut parts = Vec::new();
            for _ in 0..this.below(usize::from(depth) + 1) {
                let mine;
                (mine, owed) = this.split(owed);
                parts.push(this.process(mine, place));
            }
            parts.push(this.process(owed, place));
            let process = parts.join(",\n");
            let present = (0..ATOMS.len()).filter(|&rank| {
                process.contains(&format!(
                    "{}{}",
                    ATOMS[rank].0,
                    if rank == OUT { " " } else { "[" }
                )) || rank == OUT
                    || process.contains("server")
            });
            let (names, goals): (Vec<_>, Vec<_>) =
                present.map(|rank| (this.name("g"), this.goal(rank))).unzip();
            let sum =
                names.iter().fold("0".to_owned(), |sum, it| format!("mix ({sum}) (bag {it})"));
            let (names, goals) = (names.join(", "), goals.join(" * "));
            format!("{{ priv {k} in let {{({names})}} = link\n{process}\nto {goals} in {sum} }}")
        })
    }

    fn channel(&mut self) -> String {
        let name = self.name("k");
        self.indexes.push(Index { name: name.clone(), sort: Sort::Chan, served_by: name.clone() });
        name
    }

    fn goal(&mut self, rank: usize) -> String {
        let (mut owed, mut indexes) = (Vec::new(), Vec::new());
        for sort in ATOMS[rank].1 {
            let n = self.unrestricted(&Type::Int);
            indexes.push(if *sort == Sort::Int { format!("?{}", n.name) } else { "_".to_owned() });
            owed.extend((*sort == Sort::Int).then_some(n));
        }
        let carried = payload(rank).map(|ty| self.linear(&ty));
        let premise = atom(rank, &indexes, carried.as_ref().map_or("", |it| &it.name));
        owed.extend(carried);
        format!("[{} | {premise}]", self.term(&Type::Int, owed, 0))
    }

    /// An index, and its value in the messages that serve the receiver being written.
    fn index(&mut self, sort: Sort) -> (String, String) {
        let known: Vec<Index> = self.indexes.iter().filter(|it| it.sort == sort).cloned().collect();
        let twice = |text: String| (text.clone(), text);
        match (sort, self.pick(&known), self.below(4)) {
            (Sort::Int, Some(i), 3) => {
                (format!("({} + 1) mod 3", i.name), format!("({} + 1) mod 3", i.served_by))
            }
            (Sort::Chan, Some(i), _) | (_, Some(i), 1 | 2) => (i.name, i.served_by),
            (Sort::Option, _, 0) => twice("None".to_owned()),
            (Sort::Option, ..) => {
                let (index, served_by) = self.index(Sort::Int);
                (format!("Some ({index})"), format!("Some ({served_by})"))
            }
            (Sort::String, ..) => twice(self.word(&["\"a\"", "\"b\"", "\"\" ++ \"a\""]).to_owned()),
            _ => twice(self.below(2).to_string()),
        }
    }

    /// An index of a premise, which may bind.
    fn matched_index(&mut self, sort: Sort) -> (String, String) {
        let (index, served_by) = self.index(sort);
        match self.below(5) {
            0 => ("_".to_owned(), served_by),
            1 | 2 => (index, served_by),
            3 if sort == Sort::Option => {
                let (inner, served_by) = self.matched_index(Sort::Int);
                let inner = if inner == "_" { format!("?{}", self.name("i")) } else { inner };
                (format!("Some ({inner})"), format!("Some ({served_by})"))
            }
            _ => {
                self.count("bound index");
                let name = self.name("i");
                self.indexes.push(Index { name: name.clone(), sort, served_by: served_by.clone() });
                if sort == Sort::Int {
                    self.shared.push(Variable {
                        name: name.clone(),
                        ty: Type::Int,
                        is_linear: false,
                    });
                }
                (format!("?{name}"), served_by)
            }
        }
    }

    fn message(&mut self, rank: usize, owed: Owed) -> String {
        let indexes: Vec<String> = ATOMS[rank].1.iter().map(|&sort| self.index(sort).0).collect();
        let carried = payload(rank).map(|ty| self.term(&ty, owed, 0));
        format!("({})", atom(rank, &indexes, &carried.unwrap_or_default()))
    }

    fn rank_from(&mut self, floor: usize) -> usize {
        (floor + self.below(3)).min(OUT)
    }

    fn process(&mut self, owed: Owed, place: Place) -> String {
        let inner = Place { depth: place.depth.saturating_sub(1), ..place };
        let form = if place.depth == 0 { self.below(4) } else { self.below(24) };
        let may_receive = place.floor < OUT;
        match form {
            2 if owed.is_empty() => {
                self.count("persistent message");
                let rank = if self.one_in(3) {
                    self.rank_from(place.floor)
                } else {
                    self.below(FIRST_MESSAGE)
                };
                format!("(!{})", self.message(rank, owed))
            }
            3 if self.one_in(2) => format!("({})", self.print(owed)),
            4 => {
                let (left, right) = self.split(owed);
                format!("({}, {})", self.process(left, inner), self.process(right, inner))
            }
            5 => {
                let (test, yes) = (self.test(), self.process(owed.clone(), inner));
                format!("(if {test} then {yes} else {})", self.process(owed, inner))
            }
            6 | 23 => {
                self.count("nested link");
                let (x, (first, rest)) = (self.linear(&Type::Int), self.split(owed));
                let link = self.link(first, inner.depth);
                format!(
                    "(let {{{}}} = {link} in {})",
                    x.name,
                    self.process(with(&rest, &[&x]), inner)
                )
            }
            7 => self.scoped(|this| {
                format!("(priv {} in {})", this.channel(), this.process(owed, inner))
            }),
            8 if owed.is_empty() => {
                self.count("for");
                let n = self.unrestricted(&Type::Int);
                let body =
                    self.sharing(&n, |this| this.process(Vec::new(), Place { depth: 0, ..place }));
                format!("(for {} in [{}, 1] => {body})", n.name, self.number())
            }
            9..=11 if may_receive => {
                self.count("on");
                let Receiver { text, served_by } = self.receiver(owed, inner, "on", "");
                format!("((on {text}), {served_by})")
            }
            12 | 13 if may_receive => {
                self.count("select");
                let [a, b] =
                    [owed.clone(), owed].map(|owed| self.receiver(owed, inner, "select", ""));
                format!(
                    "(select\n| {}\n| {}\nend, {}, {})",
                    a.text, b.text, a.served_by, b.served_by
                )
            }
            14..=17 if may_receive => {
                self.count("rule");
                let Receiver { text, served_by } = self.receiver(Vec::new(), inner, "rule", "");
                format!("((rule {text}),\n{served_by}, {})", self.process(owed, inner))
            }
            18 if owed.is_empty() => self.saturation(),
            19 | 20 if place.floor < place.derived => self.backward_step(owed, place),
            21 if place.floor <= place.derived => {
                self.count("choice of messages");
                let [a, b] = [owed.clone(), owed].map(|owed| self.message(place.derived, owed));
                format!("({a} & {b}, {})", self.consumer(place))
            }
            22 if may_receive => self.server(owed, inner),
            _ => {
                let rank = self.rank_from(place.floor);
                self.message(if owed.is_empty() { rank } else { rank.max(FIRST_MESSAGE + 1) }, owed)
            }
        }
    }

    /// `also` is put beside the body.
    fn receiver(&mut self, mut owed: Owed, place: Place, keyword: &str, also: &str) -> Receiver {
        let (mut premises, mut serving, mut floor) = (Vec::new(), Vec::new(), place.floor);
        let text = self.scoped(|this| {
            for position in 0..=this.below(3) {
                let is_fact = position > 0 && this.one_in(4);
                let rank = if is_fact {
                    this.below(FIRST_MESSAGE)
                } else {
                    this.rank_from(place.floor).min(OUT - 1)
                };
                let may_keep = position > 0
                    && rank != place.derived
                    && payload(rank).is_none_or(|ty| ty == Type::Int);
                let usage = match is_fact {
                    true => "!",
                    false if may_keep && this.one_in(2) => "keep ",
                    false => "",
                };
                match (usage, position) {
                    ("keep ", _) => this.count("keep"),
                    (_, 1) => this.count("join"),
                    _ => {}
                }
                let (indexes, served_by): (Vec<_>, Vec<_>) =
                    ATOMS[rank].1.iter().map(|&sort| this.matched_index(sort)).unzip();
                let carried = payload(rank).map(|ty| this.linear(&ty));
                premises.push(
                    usage.to_owned()
                        + &atom(rank, &indexes, carried.as_ref().map_or("", |it| &it.name)),
                );
                owed.extend(carried);
                serving.push((is_fact, rank, served_by));
                floor = floor.max(rank + 1);
            }
            // A lone receiver whose guard is false leaves its link stuck, which shows little.
            let has_guard = this.one_in(if keyword == "on" { 8 } else { 3 });
            let guard = if has_guard { format!(" when {}", this.test()) } else { String::new() };
            if has_guard {
                this.count("guard");
            }
            let body = this.process(owed, Place { floor, ..place });
            format!("{}{guard} =>\n{also}{body}", premises.join(", "))
        });
        let messages = serving.into_iter().map(|(is_fact, rank, indexes)| {
            let carried = payload(rank).map(|ty| self.term(&ty, Vec::new(), 0)).unwrap_or_default();
            format!("{}({})", if is_fact { "!" } else { "" }, atom(rank, &indexes, &carried))
        });
        Receiver { text, served_by: messages.collect::<Vec<_>>().join(", ") }
    }

    fn saturation(&mut self) -> String {
        self.count("saturation");
        let rule = self.word(&[
            "!Fact[?i], !Edge[i, ?j] => !Fact[j]",
            "!Edge[?i, ?j], !Edge[j, ?l] => !Edge[i, l]",
            "Edge[?i, ?j] when i <> j => !Edge[j, i]",
            "!Fact[?i] => !Edge[i, (i + 1) mod 2]",
            "!Fact[?i], !Fact[?j] when i <= j => Out (i + 2 * j)",
            "Edge[?i, _], !Fact[i] => Out i",
        ]);
        let [fact, edge, other] = [0, 1, 1].map(|rank| self.message(rank, Vec::new()));
        format!("((rule {rule}), !{fact}, !{edge}, !{other})")
    }

    /// A rule that takes the link's derived atom.
    fn consumer(&mut self, place: Place) -> String {
        let rank = place.derived;
        let x = self.linear(&payload(rank).expect("each derived atom has a payload"));
        let premise = atom(rank, &vec!["_".to_owned(); ATOMS[rank].1.len()], &x.name);
        format!(
            "(rule {premise} => {})",
            self.process(vec![x], Place { floor: rank + 1, depth: 0, ..place })
        )
    }

    fn backward_step(&mut self, owed: Owed, place: Place) -> String {
        self.count("backward step");
        let from = place.floor + self.below(place.derived - place.floor);
        let bang = if owed.is_empty() && !self.one_in(3) { "!" } else { "" };
        let step = self.scoped(|this| {
            let (mut binders, mut indexes) = (String::new(), Vec::new());
            for &sort in ATOMS[from].1 {
                let name = this.name("i");
                let written = ["int", "option int", "string", "chan"][sort as usize];
                binders += &format!("fn[{name} : {written}] => ");
                indexes.push(name.clone());
                this.indexes.push(Index { name: name.clone(), sort, served_by: name });
            }
            let carried = payload(from).map(|ty| this.linear(&ty));
            let pattern = atom(
                from,
                &vec!["_".to_owned(); indexes.len()],
                carried.as_ref().map_or("", |it| &it.name),
            );
            let result = this.message(place.derived, owed.into_iter().chain(carried).collect());
            format!("{binders}fn (^({pattern}) : {}) => {result}", atom(from, &indexes, ""))
        });
        format!("({bang}({step}),\n{}, {})", self.message(from, Vec::new()), self.consumer(place))
    }

    /// A recursive `proc` that reacts a few times, and holds a token meanwhile.
    fn server(&mut self, owed: Owed, place: Place) -> String {
        self.count("recursive proc");
        let name = self.name(&format!("server{}_", self.number));
        let outer = (mem::take(&mut self.shared), mem::take(&mut self.indexes));
        let (k, token) = (self.channel(), self.linear(&Type::Token));
        let again = format!("{name}[{k}] (n - 1) {}, ", token.used());
        let Receiver { text, served_by } = self.receiver(Vec::new(), place, "on", &again);
        let last = self.message(OUT, vec![token.clone()]);
        self.declarations += &format!(
            "proc {name}[{k} : chan] (n : int) (^{} : Tok) =\nif n = 0 then {last} else on {text}\n\
             proc {name}_client[{k} : chan] () = {served_by}\n",
            token.name
        );
        (self.shared, self.indexes) = outer;
        let (k, token, times) =
            (self.index(Sort::Chan).0, self.term(&Type::Token, owed, 0), 1 + self.below(2));
        format!("({name}[{k}] {times} {token}{})", format!(", {name}_client[{k}] ()").repeat(times))
    }
}
