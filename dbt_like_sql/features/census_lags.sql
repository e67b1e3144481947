-- Census 1 to 72 and 168 steps earlier, and its mean at the same hour of recent days.
with grid as (
    select * from {{ ref('hourly_census', steps_back=168) }}
),

{# lag() counts rows, so days that are absent from the grid must be filled in first. #}
dense as (
    select clock.step, units.unit, grid.day, grid.census
    from {{ source('clock') }} as clock
    cross join (select distinct unit from grid) as units
    left join grid on clock.step = grid.step and units.unit = grid.unit
)

select
    day,
    step,
    unit,
    {% for lag in lags %}
    lag(census, {{ lag }}) over past as census_lag_{{ lag }},
    {% endfor %}
    {% for name, first in [('season_mean', 1), ('early_season_mean', 3)] %}
    round(list_avg([
        {% for n in range(first, 8) %}lag(census, {{ n * season }}) over past,{% endfor %}
    ]), 6) as {{ name }},
    {% endfor %}
from dense
window past as (partition by unit order by step)
qualify day is not null
