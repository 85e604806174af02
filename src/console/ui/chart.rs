//! Checks by the hour, as stacked bars.
//!
//! Widths are percentages and heights are pixels, so it fills any screen and its text keeps its size.

use maud::{Markup, html};

use super::words::number;
use crate::model::Tally;

const TOP: f64 = 20.0;
const PLOT: f64 = 170.0;
const BASE: f64 = TOP + PLOT;
/// One failure among a million checks must still show.
const THINNEST: f64 = 2.0;
/// The percentage of the width that is kept for the scale.
const GUTTER: f64 = 7.0;

pub fn chart(hours: &[Tally]) -> Markup {
    let ceiling = ceiling(hours.iter().map(total).max().unwrap_or_default());
    let slot = (100.0 - GUTTER) / hours.len().max(1) as f64;
    let across = |slots: f64| format!("{:.2}%", GUTTER + slot * slots);
    html! {
        svg.chart width="100%" height=(BASE + 24.0) role="img"
            aria-label="Yes, no and no verdict for each of the last 24 hours. The table below has the numbers." {
            @for (share, y) in [(1.0, TOP), (0.5, TOP + PLOT / 2.0), (0.0, BASE)] {
                line x1="0" x2="100%" y1=(y) y2=(y) {}
                text x="0" y=(y - 5.0) { (short(ceiling * share)) }
            }
            @for (n, tally) in hours.iter().enumerate() {
                g {
                    title {
                        (tally.hour.format("%H:%M")) " UTC: " (number(tally.yes)) " yes, " (number(tally.no))
                        " no, " (number(tally.no_verdict)) " no verdict"
                    }
                    @for (class, y, height) in stack(tally, ceiling) {
                        rect class=(class) x=(across(n as f64 + 0.14)) width=(format!("{:.2}%", slot * 0.72))
                            y=(format!("{y:.1}")) height=(format!("{height:.1}")) rx="1.5" {}
                    }
                }
                @if n % 4 == 1 {
                    text x=(across(n as f64 + 0.5)) y=(BASE + 18.0) text-anchor="middle" { (tally.hour.format("%H:%M")) }
                }
            }
        }
        details {
            summary { "Show as a table" }
            table.figures {
                thead { tr { @for name in ["Hour", "Yes", "No", "No verdict"] { th scope="col" { (name) } } } }
                tbody {
                    @for tally in hours.iter().rev() {
                        tr {
                            th scope="row" { (tally.hour.format("%H:%M")) }
                            @for count in [tally.yes, tally.no, tally.no_verdict] { td { (number(count)) } }
                        }
                    }
                }
            }
        }
    }
}

pub fn total(tally: &Tally) -> i64 {
    tally.yes + tally.no + tally.no_verdict
}

/// Each segment's class, top and height.
fn stack(tally: &Tally, ceiling: f64) -> impl Iterator<Item = (&'static str, f64, f64)> {
    let counts = [
        ("good", tally.yes),
        ("bad", tally.no),
        ("unsure", tally.no_verdict),
    ];
    counts
        .into_iter()
        .filter(|(_, count)| *count > 0)
        .scan(BASE + 1.0, move |y, (class, count)| {
            let height = (PLOT * count as f64 / ceiling).max(THINNEST);
            // The gap tells the segments apart without their colours.
            *y -= height + 1.0;
            Some((class, *y, height))
        })
}

/// The least round number that holds `highest` and has a whole half.
fn ceiling(highest: i64) -> f64 {
    let mut round =
        (0..19).flat_map(|power| [2.0, 4.0, 6.0, 8.0, 10.0].map(|step| step * 10f64.powi(power)));
    round
        .find(|round| highest as f64 <= *round)
        .unwrap_or(f64::MAX)
}

fn short(count: f64) -> String {
    match count {
        1e6.. => format!("{}M", count / 1e6),
        1e3.. => format!("{}k", count / 1e3),
        _ => count.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scale_is_round() {
        let scales = [0, 3, 10, 11, 950, 3_200_000].map(|highest| short(ceiling(highest)));
        assert_eq!(scales, ["2", "4", "10", "20", "1k", "4M"]);
    }

    #[test]
    fn a_single_failure_shows_beside_a_million_answers() {
        let tally = Tally {
            yes: 1_000_000,
            no_verdict: 1,
            ..Tally::default()
        };
        let segments: Vec<_> = stack(&tally, 1e6).collect();
        assert_eq!(
            segments,
            [
                ("good", TOP, PLOT),
                ("unsure", TOP - 1.0 - THINNEST, THINNEST)
            ]
        );
    }
}
