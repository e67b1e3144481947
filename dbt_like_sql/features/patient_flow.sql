-- Admissions, discharges and transfers over the last 4, 8 and 24 steps, with the emergency
-- census and scheduled surgeries. Null where the site has no such feed.
with counts as (
    select
        clock.step,
        feed.unit,
        sum(feed.admits) as admits,
        sum(feed.discharges) as discharges,
        sum(feed.transfers_in) as transfers_in,
        sum(feed.transfers_out) as transfers_out,
        sum(
            feed.admits - feed.discharges
            + coalesce(feed.transfers_in, 0) - coalesce(feed.transfers_out, 0)
        ) as net_flow
    from {{ ref('adt', steps_back=24, optional=true) }} as feed
    asof join {{ source('clock') }} as clock on feed.time >= clock.time
    group by all
),

rolling as (
    select
        step,
        unit,
        {% for flow in flows %}{% for steps in flow_windows %}
        case when count({{ flow }}) over last_{{ steps }} = {{ steps }}
            then round(sum({{ flow }}) over last_{{ steps }}, 6)
        end as {{ flow }}_{{ steps }},
        {% endfor %}{% endfor %}
    from counts
    window
        {% for steps in flow_windows %}
        last_{{ steps }} as (
            partition by unit order by step range between {{ steps - 1 }} preceding and current row
        ){{ ',' if not loop.last }}
        {% endfor %}
),

reported as (
    select
        clock.step,
        feed.unit,
        arg_max(feed.ed_census, feed.time) as ed_census,
        arg_max(feed.scheduled_surgeries, feed.time) as scheduled_surgeries
    from {{ ref('care_context', optional=true) }} as feed
    asof join {{ source('clock') }} as clock on feed.time >= clock.time
    group by all
)

select
    grid.day,
    grid.step,
    grid.unit,
    rolling.* exclude (step, unit),
    coalesce(own.ed_census, everyone.ed_census) as ed_census,
    coalesce(own.scheduled_surgeries, everyone.scheduled_surgeries) as scheduled_surgeries
from {{ ref('hourly_census') }} as grid
left join rolling on grid.step = rolling.step and grid.unit = rolling.unit
left join reported as own on grid.step = own.step and grid.unit = own.unit
left join reported as everyone on grid.step = everyone.step and everyone.unit = '*'
