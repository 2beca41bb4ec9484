-- Schedules that work in every profile
-- The ten of each scenario with the lowest worst-case cost, among those within 10% of the cheapest in all its profiles.
-- The limit on cost keeps the comparison small; `pumpdb best` with several --profile options needs none.
WITH in_each AS (
    SELECT scenario, schedule, count(*) AS profiles, max(cost) AS worst_cost, round(avg(cost), 4) AS mean_cost,
        min(tank_margin) AS tank_margin
    FROM schedules JOIN builds USING (scenario, profile)
    WHERE cost <= best_cost + 0.10 * abs(best_cost)
    GROUP BY scenario, schedule
)
SELECT * FROM in_each
WHERE profiles = (SELECT count(*) FROM builds WHERE builds.scenario = in_each.scenario)
QUALIFY row_number() OVER (PARTITION BY scenario ORDER BY worst_cost, schedule) <= 10
ORDER BY scenario, worst_cost, schedule;
