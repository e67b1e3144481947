-- Census against ADT, per unit and day: against the census that patient-level ADT implies, or
-- else the day's change against its net flow. A mismatch of 1 is 2 patients or a tenth of census.
with last_readings as (
    select day, unit, max(time) as time, arg_max(census, time) as census
    from {{ ref('census', days_back=1) }}
    group by all
),

flows as (
    select
        time,
        unit,
        implied_census,
        admits - discharges + coalesce(transfers_in, 0) - coalesce(transfers_out, 0) as net
    from {{ ref('adt', days_back=1) }}
),

levels as (
    select feed.day, feed.unit, avg(abs(feed.census - flows.implied_census)) as difference
    from {{ ref('census') }} as feed
    inner join flows on feed.time = flows.time and feed.unit = flows.unit
    group by all
),

changes as (
    select
        today.day,
        today.unit,
        {# Feeds stamp an hour's counts with either its start or its end. #}
        least(
            abs(today.census - before.census - sum(net) filter (flows.time > before.time)),
            abs(today.census - before.census - sum(net) filter (flows.time < today.time))
        ) as difference
    from last_readings as today
    inner join last_readings as before on today.unit = before.unit and today.day = before.day + 1
    inner join flows on today.unit = flows.unit and flows.time between before.time and today.time
    group by today.day, today.unit, today.census, before.census
)

select
    last_readings.day,
    last_readings.unit,
    round(coalesce(levels.difference, changes.difference), 4) as patients_apart,
    round(patients_apart / greatest(2, last_readings.census / 10), 4) as mismatch
from last_readings
left join levels on last_readings.day = levels.day and last_readings.unit = levels.unit
left join changes on last_readings.day = changes.day and last_readings.unit = changes.unit
where patients_apart is not null
