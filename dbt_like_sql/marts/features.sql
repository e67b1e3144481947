-- Every feature of every unit and step. Models read it only through the leakage filter.
select
    grid.*,
    lags.* exclude (day, step, unit),
    stats.* exclude (day, step, unit),
    flow.* exclude (day, step, unit),
    dates.* exclude (day, step)
from {{ ref('hourly_census') }} as grid
left join {{ ref('census_lags') }} as lags on grid.step = lags.step and grid.unit = lags.unit
left join {{ ref('census_stats') }} as stats on grid.step = stats.step and grid.unit = stats.unit
left join {{ ref('patient_flow') }} as flow on grid.step = flow.step and grid.unit = flow.unit
left join {{ ref('calendar') }} as dates on grid.step = dates.step
