//! A heap that panics on a use after free or a double free, and can list its leaks.

use crate::cps::ir::FuncId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Raw(i64),
    Real(f64),
    Immediate(u16),
    Object(usize),
}

#[derive(Clone, Debug)]
pub enum Head {
    Tag(u16),
    Closure(Vec<FuncId>),
    Text(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Counted(usize),
    Immortal,
    /// Held for reuse.
    Token,
    Freed,
}

#[derive(Debug)]
pub struct Object {
    pub state: State,
    pub head: Head,
    pub fields: Vec<Value>,
}

impl Object {
    pub fn size(&self) -> usize {
        self.fields.len() + if let Head::Closure(entries) = &self.head { entries.len() } else { 0 }
    }
}

/// Addresses are never used twice, so a stale one is always noticed.
#[derive(Default)]
pub struct Heap(Vec<Object>);

impl Heap {
    pub fn add(&mut self, state: State, head: Head, fields: Vec<Value>) -> Value {
        fields.iter().for_each(|&field| self.check(field));
        self.0.push(Object { state, head, fields });
        Value::Object(self.0.len() - 1)
    }

    pub fn check(&self, value: Value) {
        if let Value::Object(address) = value {
            let object = &self.0[address];
            assert!(!matches!(object.state, State::Token | State::Freed), "{object:?} is used");
        }
    }

    pub fn get(&mut self, value: Value) -> &mut Object {
        self.check(value);
        let Value::Object(address) = value else { panic!("{value:?} is not an object") };
        &mut self.0[address]
    }

    fn count(&mut self, value: Value) -> Option<&mut usize> {
        let Value::Object(_) = value else { return None };
        if let State::Counted(count) = &mut self.get(value).state { Some(count) } else { None }
    }

    pub fn retain(&mut self, value: Value) {
        if let Some(count) = self.count(value) {
            *count += 1;
        }
    }

    pub fn release(&mut self, value: Value) {
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            match self.count(value) {
                Some(1) => {
                    let object = self.get(value);
                    object.state = State::Freed;
                    pending.extend(&object.fields);
                }
                Some(count) => *count -= 1,
                None => {}
            }
        }
    }

    pub fn immortalise(&mut self, value: Value) {
        if self.count(value).is_some() {
            self.get(value).state = State::Immortal;
            self.get(value).fields.clone().into_iter().for_each(|field| self.immortalise(field));
        }
    }

    /// A token is an address plus one. Says whether it held memory.
    pub fn spend(&mut self, token: Value, size: usize) -> bool {
        let Value::Raw(token @ 1..) = token else { return false };
        let object = &mut self.0[token as usize - 1];
        assert_eq!((object.state, object.size()), (State::Token, size));
        object.state = State::Freed;
        true
    }

    pub fn leaks(&self) -> Vec<&Object> {
        self.0.iter().filter(|it| matches!(it.state, State::Counted(_) | State::Token)).collect()
    }

    /// Stops at a small depth, since shared structure can be exponentially large as text.
    pub fn show(&mut self, value: Value, depth: usize) -> String {
        match value {
            Value::Raw(value) => value.to_string(),
            Value::Real(value) => format!("{value:?}"),
            Value::Immediate(tag) => format!("#{tag}"),
            Value::Object(_) => match self.get(value).head.clone() {
                Head::Text(text) => text,
                Head::Closure(_) => "closure".to_string(),
                Head::Tag(_) if depth == 0 => "..".to_string(),
                Head::Tag(tag) => {
                    let fields = self.get(value).fields.clone();
                    let fields: Vec<_> =
                        fields.iter().map(|&it| self.show(it, depth - 1)).collect();
                    format!("#{tag}({})", fields.join(" "))
                }
            },
        }
    }
}
