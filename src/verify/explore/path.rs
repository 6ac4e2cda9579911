//! Finds the way to a failure. The search keeps no links, so this goes back through the levels to
//! mark what leads there, and then forward by the least such step. The result depends on neither the
//! threads nor the numbers of the items.

use super::Limit;
use super::course::{Act, Course, Parcel};
use super::expand::{Expansion, Scout, Trouble};
use super::search::{Hand, Search};
use super::visited::Place;
use crate::io::log::Closing;
use crate::ir::{Event, Firing};
use crate::sync::Signal;
use crate::verify::Witness;
use rustc_hash::FxHashSet;

const EXPANDED_BEFORE: &str = "the search has taken this step before";

fn acts(course: &Course) -> &[Act] {
    course.trail.as_ref().map_or(&[], |trail| &trail.acts)
}

/// Gives the parcels their labels.
fn events(acts: Vec<Act>) -> Vec<Event> {
    let (mut events, mut in_flight): (Vec<Event>, Vec<(u32, Parcel)>) = Default::default();
    for (act, label) in acts.into_iter().zip(1..) {
        match act {
            Act::Fire(firing, parcels) => {
                in_flight.extend(parcels.into_iter().map(|parcel| (label, parcel)));
                events.push(Event::Firing(Firing { parcel: label, ..firing }));
            }
            Act::Fail(firing) => events.push(Event::Breakdown(firing)),
            Act::Deliver(parcel) => {
                let (label, _) = in_flight.remove(
                    in_flight
                        .iter()
                        .position(|(_, sent)| *sent == parcel)
                        .expect("the parcel was sent"),
                );
                events.extend(
                    parcel
                        .facts
                        .into_iter()
                        .map(|held| Event::Delivery { parcel: label, fact: held.fact }),
                );
            }
        }
    }
    events
}

impl Search<'_> {
    /// `troubled` are in the last of so many levels. If there are none, an axiom fails.
    pub fn shortest_failure(&self, levels: usize, troubled: &[(Trouble, Place)]) -> Witness {
        let (signal, trouble) =
            (Signal::default(), troubled.iter().map(|(trouble, _)| *trouble).min());
        let goals =
            troubled.iter().filter(|(kind, _)| Some(*kind) == trouble).map(|(_, place)| *place);
        let (mut scout, mut taken) = (self.scout(&signal, true), Vec::new());
        let mut choices = scout.initial(true).expect(EXPANDED_BEFORE);
        let mut expansion = Expansion::default();
        for on_the_way in self
            .ways_to(levels, goals.collect(), &signal)
            .iter()
            .rev()
            .filter(|_| trouble.is_some())
        {
            choices.retain(|course| {
                course.failure.is_none()
                    && self
                        .visited
                        .find(&scout.key_of(&course.bag))
                        .is_some_and(|place| on_the_way.contains(&place))
            });
            let mut course =
                choices.into_iter().min_by(|a, b| acts(a).cmp(acts(b))).expect("a step leads on");
            course.trail.iter_mut().for_each(|trail| taken.append(&mut trail.acts));
            expansion.variants = vec![course];
            choices = successors(&mut scout, &mut expansion).expect(EXPANDED_BEFORE);
        }
        let closing = match trouble {
            Some(Trouble::Invariant) => Closing::Stopped(None),
            Some(Trouble::Ending) => {
                let mut deliveries = acts(expansion.settled()).to_vec();
                deliveries.sort_by_key(|act| {
                    if let Act::Deliver(parcel) = act {
                        (parcel.from, parcel.facts[0].fact.node())
                    } else {
                        (None, None)
                    }
                });
                taken.extend(deliveries);
                Closing::Quiescent(None)
            }
            Some(Trouble::Error) | None => {
                let failed = choices
                    .iter()
                    .filter_map(|course| Some((acts(course), course.failure.as_ref()?)));
                let (acts, failure) = failed.min_by_key(|(acts, _)| *acts).expect("a step fails");
                taken.extend_from_slice(acts);
                Closing::Failed(
                    failure.diagnostic(self.subject.program).render(&self.subject.program.sources),
                )
            }
        };
        Witness { events: events(taken), closing }
    }

    /// For each of so many levels, from the last to the first, the configurations that lead to one of the goals.
    fn ways_to(
        &self,
        levels: usize,
        goals: FxHashSet<Place>,
        signal: &Signal,
    ) -> Vec<FxHashSet<Place>> {
        let (hands, mut ways) = (self.hands(signal), vec![goals]);
        for bounds in self.levels[..levels].windows(2).rev() {
            let onward = &ways[ways.len() - 1];
            let leads_on = |hand: &mut Hand, place: Place| -> Result<bool, Limit> {
                hand.expand(&self.visited, place)?;
                let mut leads_on = false;
                for next in hand.expansion.moves() {
                    hand.scout.follow(next, |key| {
                        leads_on |=
                            self.visited.find(key).is_some_and(|place| onward.contains(&place))
                    })?;
                }
                Ok(leads_on)
            };
            let found: Vec<Vec<Place>> =
                Self::in_pieces(&hands, &self.places[bounds[0]..bounds[1]], |hand, piece| {
                    piece
                        .iter()
                        .copied()
                        .filter(|place| leads_on(hand, *place).expect(EXPANDED_BEFORE))
                        .collect()
                });
            ways.push(found.into_iter().flatten().collect());
        }
        ways
    }
}

fn successors(scout: &mut Scout, expansion: &mut Expansion) -> Result<Vec<Course>, Limit> {
    scout.expand(expansion)?;
    let mut courses = Vec::new();
    for next in expansion.moves() {
        courses.extend(scout.advance(next)?);
    }
    Ok(courses)
}
