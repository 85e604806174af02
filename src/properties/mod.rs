//! Property tests of the parsers, and what they share.

mod seeds;
mod signed;
mod spellings;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

/// Seeded, so that a failure repeats.
pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Damage to a good input, which gets further into a parser than random bytes do.
#[derive(Debug)]
struct Edits(Vec<(Index, usize, Option<u8>)>);

fn edits() -> impl Strategy<Value = Edits> {
    let byte = prop_oneof![any::<u8>(), b' '..=b'~'];
    prop::collection::vec(
        (
            any::<Index>(),
            0..3_usize,
            prop::option::weighted(0.8, byte),
        ),
        1..4,
    )
    .prop_map(Edits)
}

impl Edits {
    fn apply(&self, input: &[u8]) -> Vec<u8> {
        let mut bytes = input.to_vec();
        for (place, removed, inserted) in &self.0 {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + removed), *inserted);
        }
        bytes
    }
}
