-- Each open unit as the day ends: its latest reading, capacity and nurse ratio.
{{ config(history=false) }}
with today as (
    select
        grid.day,
        grid.unit,
        arg_max(grid.last_census, grid.step) as last_census,
        max(grid.step - grid.steps_since_reading) as last_step,
        max(grid.census) as peak_census
    from {{ ref('hourly_census', days_back=8) }} as grid
    group by all
)

select
    today.day,
    today.unit,
    listed.hospital,
    listed.capacity,
    coalesce(ratios.acuity, listed.acuity) as acuity,
    ratios.patients_per_nurse,
    today.last_census,
    clock.time as last_reading,
    today.peak_census,
    today.peak_census - listed.capacity as beds_over
from today
left join {{ source('clock') }} as clock on today.last_step = clock.step
left join {{ ref('units', optional=true) }} as listed
    on today.day = listed.day and today.unit = listed.unit
left join {{ source('ratios') }} as ratios
    on case
        when listed.acuity is null then ratios.is_default
        else regexp_replace(lower(listed.acuity), '[^\pL\pN]', '', 'g')
            = regexp_replace(lower(ratios.acuity), '[^\pL\pN]', '', 'g')
    end
