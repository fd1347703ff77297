-- The active model's table of coefficients, if its method is glm.
create or replace view predictd_coefficients as
select term, estimate, std_error, statistic, p_value, ci_low, ci_high, place
from predictd_stored_coefficients
where model_version = active_version();

-- The active model's cells, if its method is bins.
create or replace view predictd_bins as
select place, cell, ranges, row_count::bigint as row_count,
    positive_count::bigint as positive_count, probability
from predictd_stored_bins
where model_version = active_version();

-- Its rules, if it was learned with vary. The threshold is NULL where nothing is crossed.
create or replace view predictd_thresholds as
select place, bin, row_count::bigint as row_count, threshold, course, rule_text
from predictd_stored_thresholds
where model_version = active_version();
