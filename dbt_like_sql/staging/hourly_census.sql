-- Every unit at every hour (every day, for daily census). A missing reading stays null, and
-- last_census bridges it. A unit leaves the grid after 7 whole days without a reading.
with readings as (
    select clock.day, clock.step, feed.unit, arg_max(feed.census, feed.time) as census
    from {{ ref('census', days_back=8) }} as feed
    asof join {{ source('clock') }} as clock on feed.time >= clock.time
    group by all
),

open_days as (
    select distinct unit, day + cast(later.n as integer) as day
    from (select distinct unit, day from readings), range(8) as later (n)
)

select
    clock.day,
    clock.step,
    clock.time,
    open_days.unit,
    readings.census,
    last_value(readings.census ignore nulls) over past_week as last_census,
    clock.step - max(readings.step) over past_week as steps_since_reading
from open_days
inner join {{ source('clock') }} as clock on open_days.day = clock.day
left join readings on clock.step = readings.step and open_days.unit = readings.unit
window past_week as (
    partition by open_days.unit order by clock.step
    range between {{ 7 * steps_per_day }} preceding and current row
)
