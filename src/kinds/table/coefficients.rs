//! A regression table as text, as JSON and for its view.

use serde_json::json;

use super::shape::COEFFICIENT_NOTES;
use crate::db::Value;
use crate::db::notes::Notes;
use crate::kinds::Fields;
use crate::model::table::Label;
use crate::model::table::glm::{Coefficient, Gap, Glm, Goodness, Outcome, Summary};
use crate::wording::{count, printable, significant, table, with_digits};

const NAMED_TERMS: usize = 12;
const DIGITS: usize = 6;
/// From here on, a Poisson table's standard errors are too small by a fifth.
const OVERDISPERSED: f64 = 1.5;
const PERFECT: f64 = 1.0 - 1e-15;
const ROWS_PER_COEFFICIENT: u64 = 5;

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(NAMED_TERMS);
    let named = items.take(NAMED_TERMS).collect::<Vec<_>>().join(", ");
    if more == 0 { named } else { format!("{named} and {more} more") }
}

fn terms(names: &[String]) -> String {
    listed(names.iter().map(|name| format!("{name:?}")))
}

pub fn reasons(gaps: &[Gap]) -> String {
    let gaps = gaps.iter().map(|gap| format!("{} in {:?}", gap.row_count, gap.variable));
    format!(", for a NULL or no finite value: {}", listed(gaps))
}

pub fn cautions(Glm { summary, outcome, .. }: &Glm) -> Vec<String> {
    let mut cautions = Vec::new();
    if !summary.collinear.is_empty() {
        cautions.push(format!(
            "dropped as collinear, since the terms before them say the same: {}",
            terms(&summary.collinear)
        ));
    }
    if !summary.separating.is_empty() {
        cautions.push(format!(
            "perfect separation: in some rows the terms tell the outcome without exception, so there is no finite estimate for {}; leave out the term that does it, merge rare levels with --top-categories, or use --method linear",
            terms(&summary.separating)
        ));
    }
    if let Goodness::Squares { r2: PERFECT.., .. } = summary.goodness {
        cautions.push("the fit is perfect, so its errors and p-values mean nothing; see whether a term restates the label".into());
    }
    if !summary.has_converged {
        cautions.push("the fit did not converge, so the table is not to be trusted; look for outliers, or name fewer terms".into());
    }
    if summary.row_count < ROWS_PER_COEFFICIENT * summary.coefficients.len() as u64 {
        cautions.push(format!(
            "{} are too few for {} to be reliable; label more rows, or name fewer terms",
            count(summary.row_count, "row"),
            count(summary.coefficients.len(), "coefficient")
        ));
    }
    if let (Outcome::Count, Goodness::Likelihood { dispersion: dispersion @ OVERDISPERSED.., .. }) =
        (outcome, &summary.goodness)
    {
        cautions.push(format!(
            "the counts vary {dispersion:.1} times as much as the Poisson family says; multiply the standard errors by {:.1}",
            dispersion.sqrt()
        ));
    }
    cautions
}

fn family(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Number(_) => "gaussian",
        Outcome::Class { .. } => "binomial",
        Outcome::Count => "poisson",
    }
}

fn p_value(p: f64) -> String {
    match p {
        ..1e-300 => "<1e-300".into(),
        ..1e-3 => format!("{p:.2e}"),
        _ => format!("{p:.4}"),
    }
}

fn stars(p: f64) -> &'static str {
    match p {
        ..0.001 => "***",
        ..0.01 => "**",
        ..0.05 => "*",
        ..0.1 => ".",
        _ => "",
    }
}

pub fn text(Glm { summary, outcome, .. }: &Glm, label: &Label) -> String {
    let (subject, statistic) = match *outcome {
        Outcome::Number(transform) => (transform.name_of(&label.name), ">t"),
        Outcome::Class { positive } => {
            let class = label.classes.get(positive).map_or("", String::as_str);
            (format!("the log-odds that {} is {class:?}", label.name), ">z")
        }
        Outcome::Count => (format!("the log of the mean of {}", label.name), ">z"),
    };
    let heading = printable(&format!("{} regression of {subject}", family(*outcome)));
    let line = |own: &Coefficient| {
        let number =
            |value: Option<f64>| value.map(|value| with_digits(value, DIGITS)).unwrap_or_default();
        [
            own.term.clone(),
            number(Some(own.estimate)),
            number(own.std_error),
            own.statistic.map(|value| format!("{value:.3}")).unwrap_or_default(),
            own.p_value.map(p_value).unwrap_or_default(),
            own.p_value.map_or("", stars).into(),
            number(own.ci_low),
            number(own.ci_high),
        ]
    };
    let headings = ["term", ">estimate", ">std. error", statistic, ">p", "", ">95% from", ">to"];
    let mut text = format!(
        "{heading}\n{}\n\n{}",
        table(headings, summary.coefficients.iter().map(line)),
        goodness(summary)
    );
    if summary.rows_left_out > 0 {
        let left_out = count(summary.rows_left_out, "row");
        text += &format!("\nleft {left_out} out of the fit{}", printable(&reasons(&summary.gaps)));
    }
    text
}

fn goodness(Summary { df_model, df_residual, goodness, .. }: &Summary) -> String {
    match *goodness {
        Goodness::Squares { residual_sd, r2, adj_r2, f, f_p } => format!(
            "residual standard error {} on {df_residual} degrees of freedom\nR² {r2:.4}, adjusted R² {adj_r2:.4}\nF {} on {df_model} and {df_residual} degrees of freedom, p {}",
            significant(residual_sd),
            significant(f),
            p_value(f_p)
        ),
        Goodness::Likelihood { deviance, null_deviance, aic, .. } => format!(
            "null deviance {null_deviance:.2} on {} degrees of freedom\nresidual deviance {deviance:.2} on {df_residual} degrees of freedom\nAIC {aic:.2}",
            df_model + df_residual
        ),
    }
}

pub fn fit_json(Glm { summary, outcome, .. }: &Glm) -> serde_json::Value {
    let mut fit = match summary.goodness {
        Goodness::Squares { residual_sd, r2, adj_r2, f, f_p } => {
            json!({ "residual_sd": residual_sd, "r2": r2, "adj_r2": adj_r2, "f": f, "f_p": f_p })
        }
        Goodness::Likelihood { deviance, null_deviance, aic, dispersion } => {
            json!({ "deviance": deviance, "null_deviance": null_deviance, "aic": aic, "dispersion": dispersion })
        }
    };
    fit["family"] = family(*outcome).into();
    fit["formula"] = json!(summary.formula);
    fit["row_count"] = summary.row_count.into();
    fit["rows_left_out"] = summary.rows_left_out.into();
    fit["df_model"] = summary.df_model.into();
    fit["df_residual"] = summary.df_residual.into();
    fit["collinear"] = json!(summary.collinear);
    fit["separating"] = json!(summary.separating);
    fit
}

pub fn fields(glm: &Glm, fields: Fields) -> serde_json::Result<Fields> {
    fields.with("coefficients", &glm.summary.coefficients)?.with("fit", fit_json(glm))
}

pub fn notes(glm: &Glm) -> Notes {
    let row = |own: &Coefficient| {
        let numbers = [
            Some(own.estimate),
            own.std_error,
            own.statistic,
            own.p_value,
            own.ci_low,
            own.ci_high,
        ];
        let term = Some(Value::String(own.term.clone()));
        [term].into_iter().chain(numbers.map(|number| number.map(Value::Double))).collect()
    };
    Notes { table: &COEFFICIENT_NOTES, rows: glm.summary.coefficients.iter().map(row).collect() }
}
