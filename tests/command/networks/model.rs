//! What the procedures of `library.txt` compute, as plain state machines.

pub fn mix(a: i64, b: i64) -> i64 {
    (31 * a + b + 1) % 1009
}

/// A value of type `asks`. Numbers of type `usize` are variables, whose values are in a slice.
pub enum Asks {
    Client {
        left: usize,
        x: i64,
        last: usize,
    },
    /// Written out: each request reads one variable, and its reply writes another.
    Script(std::vec::IntoIter<(usize, usize)>),
    Relay(i64, Box<Asks>),
    Merge(Box<[Asks; 2]>),
}

impl Asks {
    /// Makes the next request of `server`, and says whether there was one.
    fn ask(&mut self, values: &mut [i64], server: &mut dyn FnMut(i64) -> i64) -> bool {
        match self {
            Self::Client { left: 0, x, last } => {
                values[*last] = *x;
                false
            }
            Self::Client { left, x, .. } => {
                (*left, *x) = (*left - 1, mix(*x, server(*x)));
                true
            }
            Self::Script(steps) => {
                steps.next().map(|(read, written)| values[written] = server(values[read])).is_some()
            }
            Self::Relay(k, inner) => inner.ask(values, &mut |x| mix(server(mix(x, *k)), *k)),
            Self::Merge(both) => {
                let asked = both[0].ask(values, server);
                if asked {
                    both.swap(0, 1);
                }
                asked || both[1].ask(values, server)
            }
        }
    }

    /// The server's last state.
    pub fn serve(mut self, mut state: i64, values: &mut [i64]) -> i64 {
        let mut server = |x| {
            let reply = mix(state, x);
            state = mix(x, state);
            reply
        };
        while self.ask(values, &mut server) {}
        state
    }
}
