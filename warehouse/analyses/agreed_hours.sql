-- The hours in which all cheap schedules agree
-- Among the schedules within 1% of the cheapest, the fewest and the most pumps that run in each period.
-- Where they agree there is no cheap alternative; where they differ the operator is free.
WITH cheap AS MATERIALIZED (
    SELECT scenario, profile, schedule
    FROM schedules JOIN builds USING (scenario, profile)
    WHERE cost <= best_cost + 0.01 * abs(best_cost)
),
-- A schedule's text has one digit a period for each station, so the few cheap rows can be taken apart directly.
running AS (
    SELECT scenario, profile, period, clock, station, split_part(schedule, '/', part)[period]::INTEGER AS pumps_on
    FROM cheap JOIN periods USING (scenario, profile) JOIN stations USING (scenario, profile)
)
SELECT scenario, profile, station, period, clock, min(pumps_on) AS fewest, max(pumps_on) AS most,
    min(pumps_on) = max(pumps_on) AS agreed, count(*) AS schedules
FROM running
GROUP BY scenario, profile, station, period, clock
ORDER BY scenario, profile, station, period;
