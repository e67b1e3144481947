-- Statistics of census over the day and the 7 days that end with each step.
select
    day,
    step,
    unit,
    {# Rounded, because the last bits of a windowed sum depend on where the range starts. #}
    round(avg(census) over past_day, 6) as census_mean_1d,
    round(avg(census) over past_week, 6) as census_mean_7d,
    round(min(census) over past_week, 6) as census_min_7d,
    round(max(census) over past_week, 6) as census_max_7d,
    round(stddev_samp(census) over past_week, 6) as census_sd_7d
from {{ ref('hourly_census', days_back=8) }}
window
    past_day as (
        partition by unit order by step
        range between {{ steps_per_day - 1 }} preceding and current row
    ),
    past_week as (
        partition by unit order by step
        range between {{ 7 * steps_per_day - 1 }} preceding and current row
    )
