//! loom models of the protocols in this module. A `Cell` stands for the nodes of a partition, so
//! loom reports any access that a claim fails to order.

use super::{Claim, Counter, Crew, Next, Partitions, Signal};
use loom::cell::Cell;
use loom::thread;

pub fn model(test: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(test);
}

/// Gives model threads a `'static` borrow, and frees the value when they have been joined.
pub fn lend<T: 'static>(value: T, threads: impl FnOnce(&'static T)) {
    let owner = Box::into_raw(Box::new(value));
    // SAFETY: `threads` joins every thread that it gives the reference to, so none outlives the box.
    unsafe {
        threads(&*owner);
        drop(Box::from_raw(owner));
    }
}

pub fn in_parallel(count: usize, work: impl Fn(usize) + Copy + 'static) {
    let others: Vec<_> = (1..count).map(|worker| thread::spawn(move || work(worker))).collect();
    work(0);
    for other in others {
        other.join().unwrap();
    }
}

struct World {
    partitions: Partitions,
    received: [Cell<[u64; 4]>; 2],
}

impl World {
    fn new() -> Self {
        Self { partitions: Partitions::new(2), received: Default::default() }
    }

    fn receive(&self, claim: &Claim, word: u64) {
        let cell = &self.received[claim.partition()];
        let mut words = cell.get();
        *words.iter_mut().find(|slot| **slot == 0).unwrap() = word;
        cell.set(words);
    }

    fn deliver(&self, claim: &Claim) {
        let mut mail = Vec::new();
        self.partitions.take_mail(claim, &mut mail);
        for word in mail {
            self.receive(claim, word);
        }
    }

    fn deliver_and_release(&self, mut claim: Claim) {
        loop {
            self.deliver(&claim);
            match self.partitions.release(claim) {
                Ok(()) => return,
                Err(kept) => claim = kept,
            }
            thread::yield_now();
        }
    }

    fn send(&self, partition: usize, word: u64) {
        if let Some(claim) = self.partitions.post(partition, &[word]) {
            self.deliver_and_release(claim);
        }
    }

    fn words(&self, partition: usize) -> Vec<u64> {
        self.received[partition].get().into_iter().filter(|word| *word != 0).collect()
    }
}

#[test]
fn a_partition_has_one_holder_who_sees_the_last_one() {
    model(|| {
        lend(World::new(), |world| {
            in_parallel(3, move |worker| match world.partitions.claim(0) {
                Some(claim) => {
                    world.receive(&claim, worker as u64 + 1);
                    world.deliver_and_release(claim);
                }
                None => world.send(0, worker as u64 + 1),
            });
            let mut words = world.words(0);
            words.sort_unstable();
            assert_eq!(words, [1, 2, 3]);
        });
    });
}

#[test]
fn mail_is_delivered_once_and_in_each_senders_order() {
    model(|| {
        lend(World::new(), |world| {
            in_parallel(2, move |worker| {
                world.send(0, 10 * worker as u64 + 1);
                world.send(0, 10 * worker as u64 + 2);
            });
            let from = |worker: u64| world.words(0).into_iter().filter(move |w| w / 10 == worker);
            assert!(from(0).eq([1, 2]) && from(1).eq([11, 12]));
            assert!(world.partitions.claim(0).is_some());
        });
    });
}

/// A node in partition 0 mails partition 1, and then moves to the worker that holds partition 1.
#[test]
fn a_direct_delivery_does_not_overtake_mail() {
    model(|| {
        lend(World::new(), |world| {
            let sender = world.partitions.claim(0).unwrap();
            let receiver = world.partitions.claim(1).unwrap();
            let first_holder = thread::spawn(move || {
                assert!(world.partitions.post(1, &[1]).is_none());
                world.partitions.release(sender).unwrap();
            });
            if let Some(sender) = world.partitions.claim(0) {
                world.deliver(&receiver);
                world.receive(&receiver, 2);
                assert_eq!(world.words(1), [1, 2]);
                world.partitions.release(sender).unwrap();
            }
            first_holder.join().unwrap();
        });
    });
}

/// Runs `work` on worker 0's first claim and on every offer, until the crew is done.
fn crew_model(
    workers: usize,
    start: fn(&World, &Crew<Claim>, &Signal),
    work: fn(&World, &Crew<Claim>, &Signal, Claim),
    on_done: fn(&World, &Crew<Claim>, usize),
) {
    model(move || {
        lend((World::new(), Signal::default()), |(world, signal)| {
            lend(Crew::new(workers, signal), |crew| {
                in_parallel(workers, move |worker| {
                    let mut next = if worker == 0 {
                        start(world, crew, signal);
                        crew.rest()
                    } else {
                        crew.join()
                    };
                    loop {
                        match next {
                            Next::Work(claim) => work(world, crew, signal, claim),
                            Next::Pause => collect(world, crew),
                            Next::Last => {
                                crew.finish();
                                break on_done(world, crew, worker);
                            }
                            Next::Done => break on_done(world, crew, worker),
                        }
                        next = crew.rest();
                    }
                });
            });
        });
    });
}

/// Reads and writes every partition without a claim, as a collection does.
fn collect(world: &World, crew: &Crew<Claim>) {
    let rewrite = || world.received.iter().for_each(|cell| cell.set(cell.get()));
    crew.pause(rewrite);
    crew.resume(rewrite, || assert!(world.words(0).len() + world.words(1).len() <= 2), rewrite);
}

fn offer_one_and_mail_it(world: &World, crew: &Crew<Claim>, _: &Signal) {
    crew.offer(world.partitions.claim(1).unwrap());
    world.send(1, 1);
}

fn answer(world: &World, _: &Crew<Claim>, _: &Signal, claim: Claim) {
    world.send(0, 2);
    world.deliver_and_release(claim);
}

fn all_arrived(world: &World, _: &Crew<Claim>, _: usize) {
    assert_eq!((world.words(0), world.words(1)), (vec![2], vec![1]));
}

#[test]
fn hazard_7_quiescence_waits_for_offers_and_mail_and_wakes_every_sleeper() {
    crew_model(2, offer_one_and_mail_it, answer, all_arrived);
    crew_model(3, offer_one_and_mail_it, answer, all_arrived);
}

#[test]
fn a_pause_excludes_every_worker() {
    let pause_then_answer = |world: &World, crew: &Crew<Claim>, signal: &Signal, claim| {
        signal.pause();
        answer(world, crew, signal, claim);
    };
    crew_model(2, offer_one_and_mail_it, pause_then_answer, all_arrived);
    let offer_then_pause = |world: &World, crew: &Crew<Claim>, signal: &Signal| {
        offer_one_and_mail_it(world, crew, signal);
        signal.pause();
        collect(world, crew);
    };
    crew_model(2, offer_then_pause, answer, all_arrived);
}

#[test]
fn a_stop_ends_every_worker_and_loses_no_offer() {
    let offer_then_stop = |world: &World, crew: &Crew<Claim>, signal: &Signal| {
        crew.offer(world.partitions.claim(1).unwrap());
        signal.stop();
    };
    let note = |world: &World, _: &Crew<Claim>, signal: &Signal, claim: Claim| {
        signal.pause();
        world.receive(&claim, 1);
    };
    let taken_or_left = |world: &World, crew: &Crew<Claim>, worker: usize| {
        if worker == 0 {
            assert_eq!(world.words(1).len() + crew.take_offers().len(), 1);
        }
    };
    crew_model(2, offer_then_stop, note, taken_or_left);
}

#[test]
fn no_offer_is_left_without_a_worker_to_take_it() {
    model(|| {
        lend(Signal::default(), |signal| {
            lend((Crew::new(3, signal), Counter::default()), |(crew, accepted)| {
                crew.offer(());
                in_parallel(2, move |worker| {
                    assert!(worker == 0 || matches!(crew.join(), Next::Work(())));
                    accepted.take((crew.is_hungry() && crew.try_offer(()).is_ok()).into());
                });
                assert_eq!(accepted.get(), 1);
            });
        });
    });
}
