-- The census that stands for each nursing shift: by default, at 11:00 and at 23:00.
select
    grid.day,
    shifts.shift,
    grid.unit,
    {# A clock change can repeat the shift's hour or skip it, so take the last step up to it. #}
    arg_max_null(
        case when grid.steps_since_reading <= {{ 2 * steps_per_day // 24 }} then grid.last_census end,
        grid.step
    ) as census
from {{ ref('hourly_census') }} as grid
inner join {{ source('clock') }} as clock on grid.step = clock.step
inner join {{ source('shifts') }} as shifts
    on {{ 'true' if steps_per_day == 1 else 'hour(clock.local_time) <= shifts.hour' }}
group by all
