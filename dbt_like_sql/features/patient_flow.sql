-- Admissions, discharges and transfers over the last 4, 8 and 24 steps, with the emergency census,
-- surgeries and discharge orders. Counts that are stamped at the start of their step are not known
-- until its end, so they come one step later. Null where the site has no such feed.
with grid as (
    select * from {{ ref('hourly_census', steps_back=usual_steps + 1) }}
),

counts as (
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
        ) as net_flow,
        sum(
            coalesce(feed.admits, 0) - coalesce(feed.discharges, 0)
            + coalesce(feed.transfers_in, 0) - coalesce(feed.transfers_out, 0)
        ) as net_of_those_given
    from {{ ref('adt', steps_back=usual_steps + 1, optional=true) }} as feed
    asof join {{ source('clock') }} as clock on feed.time >= clock.time
    group by all
),

{# Positive where the change in census follows the counts stamped a step before, not its own. #}
evidence as (
    select
        counts.step + 1 as step,
        counts.unit,
        (grid.census - grid_before.census)
        * (counts_before.net_of_those_given - counts.net_of_those_given) as for_start
    from counts
    inner join counts as counts_before
        on counts.step - 1 = counts_before.step and counts.unit = counts_before.unit
    inner join grid on counts.step = grid.step and counts.unit = grid.unit
    inner join grid as grid_before
        on counts.step - 1 = grid_before.step and counts.unit = grid_before.unit
),

delays as (
    select
        grid.day,
        grid.step,
        grid.unit,
        cast(case (select counts_stamped_at from {{ source('stamps') }})
            when 'start' then true
            when 'end' then false
            else coalesce(round(sum(evidence.for_start) over usual, 6) > 0, false)
        end as integer) as counts_delay
    from grid
    left join evidence on grid.step = evidence.step and grid.unit = evidence.unit
    window usual as (
        partition by grid.unit order by grid.step
        range between {{ usual_steps - 1 }} preceding and current row
    )
),

flow as (
    select
        step,
        unit,
        {% for flow in flows %}
        {% for steps in flow_windows %}
        case when count({{ flow }}) over last_{{ steps }} = {{ steps }}
            then round(sum({{ flow }}) over last_{{ steps }}, 6)
        end as {{ flow }}_{{ steps }},
        {% endfor %}
        round(avg({{ flow }}) over last_{{ usual_steps }}, 6) as {{ flow }}_usual,
        {% endfor %}
    from counts
    window
        {% for steps in flow_windows + (usual_steps,) %}
        last_{{ steps }} as (
            partition by unit order by step range between {{ steps - 1 }} preceding and current row
        ){{ ',' if not loop.last }}
        {% endfor %}
),

reported as (
    select
        clock.step,
        feed.unit,
        {% for name in contexts + ('is_holiday',) %}
        arg_max(feed.{{ name }}, feed.time) as {{ name }},
        {% endfor %}
    from {{ ref('care_context', steps_back=usual_steps + 1, optional=true) }} as feed
    asof join {{ source('clock') }} as clock on feed.time >= clock.time
    group by all
),

reported_by_unit as (
    select
        grid.step,
        grid.unit,
        {% for name in contexts + ('is_holiday',) %}
        coalesce(of_unit.{{ name }}, of_all.{{ name }}) as {{ name }},
        {% endfor %}
    from grid
    left join reported as of_unit on grid.step = of_unit.step and grid.unit = of_unit.unit
    left join reported as of_all on grid.step = of_all.step and of_all.unit = '*'
    where exists (select 1 from reported)
),

context as (
    select
        *,
        {% for name in contexts %}
        {% for lag in context_lags %}
        max({{ name }}) over (
            past range between {{ lag }} preceding and {{ lag }} preceding
        ) as {{ name }}_lag_{{ lag }},
        {% endfor %}
        round(avg({{ name }}) over usual, 6) as {{ name }}_usual,
        round(stddev_samp({{ name }}) over usual, 6) as {{ name }}_sd,
        {% endfor %}
    from reported_by_unit
    window
        past as (partition by unit order by step),
        usual as (past range between {{ usual_steps - 1 }} preceding and current row)
)

select
    delays.*,
    flow.* exclude (step, unit),
    {% for name in contexts %}
    {% set rows = 'delayed' if name == 'discharge_orders' else 'context' %}
    {{ rows }}.{{ name }},
    {% for lag in context_lags %}{{ rows }}.{{ name }}_lag_{{ lag }},{% endfor %}
    {{ rows }}.{{ name }}_usual,
    {{ rows }}.{{ name }}_sd,
    {% endfor %}
    context.is_holiday as reported_holiday
from delays
left join flow on delays.step - delays.counts_delay = flow.step and delays.unit = flow.unit
left join context on delays.step = context.step and delays.unit = context.unit
left join context as delayed
    on delays.step - delays.counts_delay = delayed.step and delays.unit = delayed.unit
