//! Who is busy, who sleeps, and who keeps asking for work. `README.md` has the argument.

use crate::sync::Mutex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkerId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Busy,
    /// Awake, and will look at every deque before it sleeps.
    Searching,
    /// Asleep with a timer, after which it searches and asks again.
    Ticking,
    Asleep,
    /// Can take no job: it has too many unfinished ones, or is in a system call.
    Saturated,
}

/// A worker that the roster now counts as searching, and that the caller must get going.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recruit {
    Rouse(WorkerId),
    Start(WorkerId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rest {
    UntilNextTick,
    UntilRoused,
}

pub struct Roster(Mutex<State>);

struct State {
    /// One for each worker that has started.
    statuses: Vec<Status>,
    capacity: usize,
    /// While it is closed, nobody is recruited.
    is_open: bool,
}

impl Roster {
    /// The first worker is the calling thread.
    pub fn new(capacity: usize) -> Self {
        Self(Mutex::new(State { statuses: vec![Status::Searching], capacity, is_open: true }))
    }

    pub fn begin_work(&self, worker: WorkerId) -> Option<Recruit> {
        self.leave_search(worker, Status::Busy)
    }

    pub fn saturate(&self, worker: WorkerId) -> Option<Recruit> {
        self.leave_search(worker, Status::Saturated)
    }

    /// Someone else must take over the asking.
    fn leave_search(&self, worker: WorkerId, status: Status) -> Option<Recruit> {
        let mut state = self.0.lock();
        state.statuses[worker.0] = status;
        state.keep_asking()
    }

    /// The first worker's thread is its host's again.
    pub fn close(&self) {
        let mut state = self.0.lock();
        (state.statuses[0], state.is_open) = (Status::Saturated, false);
    }

    pub fn open(&self) -> Option<Recruit> {
        let mut state = self.0.lock();
        state.is_open = true;
        state.keep_asking()
    }

    pub fn begin_search(&self, worker: WorkerId) {
        self.0.lock().statuses[worker.0] = Status::Searching;
    }

    /// The caller must look at the deques once more before it sleeps.
    pub fn begin_rest(&self, worker: WorkerId) -> Rest {
        let mut state = self.0.lock();
        let ticks = state.any(Status::Busy) && !state.any(Status::Ticking);
        state.statuses[worker.0] = if ticks { Status::Ticking } else { Status::Asleep };
        if ticks { Rest::UntilNextTick } else { Rest::UntilRoused }
    }

    /// To be called after a job has been pushed.
    pub fn announce_work(&self) -> Option<Recruit> {
        let mut state = self.0.lock();
        if state.any(Status::Searching) { None } else { state.recruit() }
    }

    /// The system refused a thread, so the program carries on with those that it has.
    pub fn failed_to_start(&self, worker: WorkerId) {
        let mut state = self.0.lock();
        state.statuses[worker.0] = Status::Saturated;
        state.capacity = state.statuses.len();
    }

    pub fn for_each_busy(&self, mut visit: impl FnMut(WorkerId)) {
        let state = self.0.lock();
        for (index, _) in state.statuses.iter().enumerate().filter(|(_, s)| **s == Status::Busy) {
            visit(WorkerId(index));
        }
    }
}

impl State {
    fn find(&self, wanted: Status) -> Option<usize> {
        self.statuses.iter().position(|&status| status == wanted)
    }

    fn any(&self, wanted: Status) -> bool {
        self.find(wanted).is_some()
    }

    fn keep_asking(&mut self) -> Option<Recruit> {
        let has_asker = self.any(Status::Searching) || self.any(Status::Ticking);
        if has_asker || !self.any(Status::Busy) { None } else { self.recruit() }
    }

    fn recruit(&mut self) -> Option<Recruit> {
        if !self.is_open {
            return None;
        }
        if let Some(index) = self.find(Status::Ticking).or_else(|| self.find(Status::Asleep)) {
            self.statuses[index] = Status::Searching;
            return Some(Recruit::Rouse(WorkerId(index)));
        }
        let index = self.statuses.len();
        (index < self.capacity).then(|| {
            self.statuses.push(Status::Searching);
            Recruit::Start(WorkerId(index))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: WorkerId = WorkerId(0);
    const B: WorkerId = WorkerId(1);
    const C: WorkerId = WorkerId(2);

    #[test]
    fn one_asker_starts_first_and_more_as_work_appears() {
        let roster = Roster::new(3);
        assert_eq!(roster.begin_work(A), Some(Recruit::Start(B)));
        assert_eq!(roster.announce_work(), None);
        assert_eq!(roster.begin_rest(B), Rest::UntilNextTick);
        assert_eq!(roster.announce_work(), Some(Recruit::Rouse(B)));
        assert_eq!(roster.begin_work(B), Some(Recruit::Start(C)));
        assert_eq!(roster.begin_work(C), None);
    }

    #[test]
    fn one_worker_ticks_and_only_while_another_is_busy() {
        let roster = Roster::new(3);
        roster.begin_work(A);
        roster.begin_work(B);
        roster.begin_search(B);
        assert_eq!(roster.begin_rest(B), Rest::UntilNextTick);
        assert_eq!(roster.begin_rest(C), Rest::UntilRoused);
        roster.begin_search(A);
        assert_eq!(roster.begin_rest(A), Rest::UntilRoused);
        roster.begin_search(B);
        assert_eq!(roster.begin_rest(B), Rest::UntilRoused);
        assert_eq!(roster.begin_work(C), Some(Recruit::Rouse(A)));
    }

    #[test]
    fn a_refused_thread_is_not_tried_again() {
        let roster = Roster::new(3);
        assert_eq!(roster.begin_work(A), Some(Recruit::Start(B)));
        roster.failed_to_start(B);
        assert_eq!(roster.announce_work(), None);
    }
}
