-- What a safety margin in the tanks costs
-- The cheapest schedule that keeps every level at least so far from its limits, in steps of 0.05 of the model's unit.
WITH steps AS (
    SELECT scenario, profile, floor(round(tank_margin * 20, 6)) / 20 AS margin, min(cost) AS cheapest
    FROM schedules
    WHERE tank_margin >= 0
    GROUP BY ALL
)
SELECT scenario, profile, margin, length_unit AS unit,
    min(steps.cheapest) OVER wider AS cost, round(min(steps.cheapest) OVER wider - best_cost, 4) AS over_best
FROM steps JOIN builds USING (scenario, profile)
WINDOW wider AS (PARTITION BY scenario, profile ORDER BY margin DESC)
ORDER BY scenario, profile, margin;
