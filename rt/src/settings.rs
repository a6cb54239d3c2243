//! What the `CLL_*` environment variables ask for.

use std::num::NonZeroUsize;

const MAX_THREADS: usize = 4096;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// `None` stands for the cores available.
    pub threads: Option<NonZeroUsize>,
    pub seed: Option<u64>,
    pub trace: bool,
    pub stats: bool,
    pub general_search_only: bool,
}

impl Settings {
    pub fn from_environment() -> Result<Self, String> {
        Self::read(|name| Some(std::env::var_os(name)?.to_string_lossy().into_owned()))
    }

    fn read(lookup: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let variable = |name| lookup(name).filter(|text| !text.is_empty());
        let switch = |name| variable(name).is_some_and(|text| text != "0");
        Ok(Self {
            threads: variable("CLL_THREADS").map(|text| parse_threads(&text)).transpose()?,
            seed: variable("CLL_SEED").map(|text| parse_seed(&text)).transpose()?,
            trace: switch("CLL_TRACE"),
            stats: switch("CLL_STATS"),
            general_search_only: match variable("CLL_SEARCH").as_deref() {
                None => false,
                Some("general") => true,
                Some(text) => {
                    return Err(format!("CLL_SEARCH must be `general` or unset, not `{text}`"));
                }
            },
        })
    }

    /// How many workers a program with parallel work may have.
    pub fn workers(&self) -> usize {
        if self.seed.is_some() {
            return 1;
        }
        let threads = self.threads.or_else(|| std::thread::available_parallelism().ok());
        threads.map_or(1, NonZeroUsize::get)
    }
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let threads = text.trim().parse::<NonZeroUsize>().ok();
    threads.filter(|threads| threads.get() <= MAX_THREADS).ok_or_else(|| {
        format!("CLL_THREADS must be a whole number from 1 to {MAX_THREADS}, not `{text}`")
    })
}

fn parse_seed(text: &str) -> Result<u64, String> {
    let digits = text.trim();
    let seed = digits.parse().or_else(|_| digits.parse().map(i64::cast_unsigned));
    seed.map_err(|_| format!("CLL_SEED must be a whole number of at most 64 bits, not `{text}`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(variables: &[(&str, &str)]) -> Result<Settings, String> {
        Settings::read(|name| Some(variables.iter().find(|pair| pair.0 == name)?.1.to_owned()))
    }

    #[test]
    fn empty_variables_count_as_unset() {
        assert_eq!(read(&[("CLL_THREADS", ""), ("CLL_TRACE", "0")]), Ok(Settings::default()));
    }

    #[test]
    fn a_seed_means_one_worker() {
        assert_eq!(read(&[("CLL_THREADS", "8")]).unwrap().workers(), 8);
        assert_eq!(read(&[("CLL_THREADS", "8"), ("CLL_SEED", "-1")]).unwrap().workers(), 1);
    }

    #[test]
    fn a_bad_value_is_named() {
        for (name, text) in [
            ("CLL_THREADS", "0"),
            ("CLL_THREADS", "many"),
            ("CLL_THREADS", "99999"),
            ("CLL_SEED", "1.5"),
            ("CLL_SEARCH", "fast"),
        ] {
            let message = read(&[(name, text)]).unwrap_err();
            assert!(message.contains(name) && message.contains(&format!("`{text}`")), "{message}");
        }
    }
}
