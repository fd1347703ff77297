//! Makes up flights. No such flight, airline or airport exists.

use std::fmt::Write;
use std::ops::Range;

use jiff::{Timestamp, ToSpan};

pub const TABLE: &str = "generated_flights";
pub const CLASS_COLUMN: &str = "late";
pub const NUMBER_COLUMN: &str = "arrival_delay";

const AIRLINES: [(&str, f64); 4] =
    [("Alder", -4.0), ("Birch", 0.0), ("Cedar", 2.0), ("Dogwood", 7.0)];
const WEATHERS: [(&str, f64); 4] = [("clear", 0.0), ("clear", 0.0), ("rain", 5.0), ("snow", 16.0)];
const ROUTES: u64 = 150;
/// 2025-01-01.
const FIRST_DAY: i64 = 1_735_689_600;

/// As CSV. The same id is always the same flight, and one in `pending_every` has not landed.
pub fn generate(ids: Range<u64>, pending_every: u64) -> String {
    let mut csv = format!(
        "id,departure,airline,route,distance,weather,departure_delay,{NUMBER_COLUMN},{CLASS_COLUMN}\n"
    );
    for id in ids {
        let mut random = fastrand::Rng::with_seed(id);
        let hour = random.i64(5..23);
        let departure =
            Timestamp::constant(FIRST_DAY, 0) + (24 * random.i64(0..365) + hour).hours();
        let (airline, of_airline) = AIRLINES[random.usize(..AIRLINES.len())];
        let (weather, of_weather) = WEATHERS[random.usize(..WEATHERS.len())];
        let route = random.u64(..ROUTES);
        let mut traits_of_route = fastrand::Rng::with_seed(route);
        let distance = traits_of_route.u32(200..3000);
        let of_route = 16.0 * traits_of_route.f64() - 8.0;
        let waited = (-(1.0 - random.f64()).ln() * (hour as f64 + of_weather) * 0.6 - 4.0).round();
        let chance: f64 = (0..4).map(|_| random.f64() - 0.5).sum();
        let in_the_air = chance * (8.0 + f64::from(distance) / 150.0);
        let delay = (waited + of_airline + of_weather + of_route + in_the_air - 6.0).round();
        let outcome = match id % pending_every {
            0 => ",".into(),
            _ => format!("{},{}", delay + 0.0, delay >= 15.0),
        };
        let weather = if random.u8(..20) == 0 { "" } else { weather };
        // Writing to a string cannot fail.
        let _ = writeln!(
            csv,
            "{id},{departure},{airline},R{route},{distance},{weather},{},{outcome}",
            waited + 0.0
        );
    }
    csv
}
