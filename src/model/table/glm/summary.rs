//! The table that R's `summary` prints.

use serde::{Deserialize, Serialize};
use statrs::function::beta::checked_beta_reg;

use super::census::Gap;
use super::design::Design;
use super::family::Outcome;
use super::fitting::Fit;
use super::triangle::dot;
use crate::model::error::Error;

/// What a 95% interval leaves out.
const LEVEL: f64 = 0.05;
/// From here on, the beta function loses more digits than turning t into z does.
const DEGREES_FOR_NORMAL: f64 = 1e5;

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub formula: String,
    /// Of the fitted rows.
    pub row_count: u64,
    pub rows_left_out: u64,
    /// Why they were.
    pub gaps: Vec<Gap>,
    pub coefficients: Vec<Coefficient>,
    pub collinear: Vec<String>,
    pub separating: Vec<String>,
    pub has_converged: bool,
    pub df_model: u64,
    pub df_residual: u64,
    pub goodness: Goodness,
}

/// A term that separates the outcomes has only its estimate.
#[derive(Serialize, Deserialize)]
pub struct Coefficient {
    pub term: String,
    pub estimate: f64,
    pub std_error: Option<f64>,
    pub statistic: Option<f64>,
    pub p_value: Option<f64>,
    pub ci_low: Option<f64>,
    pub ci_high: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub enum Goodness {
    Squares {
        residual_sd: f64,
        r2: f64,
        adj_r2: f64,
        f: f64,
        f_p: f64,
    },
    Likelihood {
        deviance: f64,
        null_deviance: f64,
        aic: f64,
        /// How much more the outcomes vary than the family says.
        dispersion: f64,
    },
}

/// The chance of a statistic at least this far from zero. Without degrees of freedom, it is a z.
fn p_value(statistic: f64, degrees: Option<f64>) -> f64 {
    match degrees {
        Some(degrees @ DEGREES_FOR_NORMAL..) => {
            p_value(((degrees - 0.5) * (statistic * statistic / degrees).ln_1p()).sqrt(), None)
        }
        Some(degrees) => p_value_of_f(statistic * statistic, 1.0, degrees),
        None => libm::erfc(statistic.abs() / std::f64::consts::SQRT_2),
    }
}

fn p_value_of_f(f: f64, df_model: f64, df_residual: f64) -> f64 {
    let share = df_residual / (df_residual + df_model * f);
    checked_beta_reg(df_residual / 2.0, df_model / 2.0, share).unwrap_or(f64::NAN)
}

/// How many standard errors an interval reaches to each side, by bisection.
fn reach(degrees: Option<f64>) -> f64 {
    let mut low: f64 = 1.0;
    let mut high = 13.0;
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        *(if p_value(middle, degrees) > LEVEL { &mut low } else { &mut high }) = middle;
    }
    high
}

impl Summary {
    /// It has no formula yet, and no rows left out.
    pub fn of(fit: &Fit, design: &Design, outcome: Outcome) -> Result<Summary, Error> {
        let Fit { kept, sums, .. } = fit;
        let names =
            |columns: &[usize]| columns.iter().map(|&own| design.name_of(own).into()).collect();
        let df_residual = sums.rows.saturating_sub(kept.len() as u64);
        if df_residual == 0 {
            return Err(Error::Untrainable(format!(
                "too few rows: {} cannot determine {} coefficients and their errors; label more rows, name fewer terms with --formula, or merge a category's values with --top-categories",
                sums.rows,
                design.width()
            )));
        }
        if kept.is_empty() || !fit.estimates.iter().all(|estimate| estimate.is_finite()) {
            return Err(Error::Untrainable(
                "the terms are all zero, or too large to work with; rescale them with I()".into(),
            ));
        }
        let df_model = (kept.len() - usize::from(design.has_intercept())) as u64;
        let goodness = goodness(fit, outcome, df_model as f64, df_residual as f64);
        let (unit, degrees) = match goodness {
            Goodness::Squares { residual_sd, .. } => (residual_sd, Some(df_residual as f64)),
            Goodness::Likelihood { .. } => (1.0, None),
        };
        let reach = reach(degrees);
        let coefficient = |(&column, variance): (&usize, f64)| {
            let estimate = fit.estimates[column];
            let std_error = (!fit.separating.contains(&column)).then(|| unit * variance.sqrt());
            let statistic = std_error.map(|error| estimate / error).filter(|own| own.is_finite());
            Coefficient {
                term: design.name_of(column).into(),
                estimate,
                std_error,
                statistic,
                p_value: statistic.map(|statistic| p_value(statistic, degrees)),
                ci_low: std_error.map(|error| estimate - reach * error),
                ci_high: std_error.map(|error| estimate + reach * error),
            }
        };
        let dropped: Vec<usize> = (0..design.width()).filter(|own| !kept.contains(own)).collect();
        Ok(Summary {
            formula: String::new(),
            row_count: sums.rows,
            rows_left_out: 0,
            gaps: Vec::new(),
            coefficients: kept.iter().zip(sums.triangle.variances()).map(coefficient).collect(),
            collinear: names(&dropped),
            separating: names(&fit.separating),
            has_converged: fit.has_converged,
            df_model,
            df_residual,
            goodness,
        })
    }
}

fn goodness(
    Fit { kept, sums, .. }: &Fit,
    outcome: Outcome,
    df_model: f64,
    df_residual: f64,
) -> Goodness {
    let Outcome::Number(_) = outcome else {
        return Goodness::Likelihood {
            deviance: sums.deviance,
            null_deviance: sums.null_deviance,
            aic: sums.deviance - 2.0 * sums.best_likelihood + 2.0 * kept.len() as f64,
            dispersion: sums.pearson / df_residual,
        };
    };
    // The intercept's effect is the mean, which is no merit of the model.
    let effects = &sums.triangle.effects()[kept.len() - df_model as usize..];
    let explained = dot(effects, effects);
    let remainder = sums.triangle.remainder();
    let r2 = explained / (explained + remainder);
    let f = (explained / df_model) / (remainder / df_residual);
    Goodness::Squares {
        residual_sd: (remainder / df_residual).sqrt(),
        r2,
        adj_r2: 1.0 - (1.0 - r2) * (df_model + df_residual) / df_residual,
        f,
        f_p: p_value_of_f(f, df_model, df_residual),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_are_those_that_r_gives() {
        for (found, expected) in [
            (reach(None), 1.959963985),
            (reach(Some(1.0)), 1.270620474e1),
            (reach(Some(3e6)), 1.959964775),
            (p_value(-30.0, None), 9.813427854e-198),
            (p_value(0.01, Some(5.0)), 9.924080180e-1),
            (p_value(1.7, Some(2e7)), 8.913094107e-2),
            (p_value(25.0, Some(3e5)), 8.470514006e-138),
            (p_value_of_f(1.05, 400.0, 1e6), 2.360790161e-1),
        ] {
            assert!((found / expected - 1.0).abs() < 1e-7, "{found} is not {expected}");
        }
    }
}
