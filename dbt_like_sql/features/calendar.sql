-- The local hour, weekday and public holidays of each step in the grid.
select
    day,
    step,
    hour(local_time) as hour,
    isodow(day) - 1 as weekday,
    cast(isodow(day) >= 6 as integer) as is_weekend,
    cast(day in (select day from {{ source('holidays') }}) as integer) as is_holiday,
    cast(day - 1 in (select day from {{ source('holidays') }}) as integer) as after_holiday
from {{ source('clock') }}
where step in (select step from {{ ref('hourly_census') }})
