#include "contrib/sim/report/charts.h"

#include <math.h>
#include <string.h>

enum { WIDTH = 480, ROW_HEIGHT = 26, BAR_LEFT = 140, BAR_ROOM = 220 };
enum { PLOT_LEFT = 52, PLOT_RIGHT = 460, PLOT_TOP = 10, PLOT_BOTTOM = 220, LINES_HEIGHT = 262 };

void html_escape(text *page, const char *words)
{
    for (; *words; words++)
        text_printf(page, strchr("<>&\"'", *words) ? "&#%d;" : "%c", *words);
}

/* Three significant digits, and no exponent. */
static void add_number(text *page, double value, double scale)
{
    int decimals = scale > 0 ? (int)fmin(fmax(2 - floor(log10(scale)), 0), 6) : 0;
    text_printf(page, "%.*f", decimals, value);
}

static void begin_chart(text *page, const char *title, int height)
{
    text_add(page, "<figure><figcaption>");
    html_escape(page, title);
    text_printf(page, "</figcaption><svg viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"", WIDTH, height);
    html_escape(page, title);
    text_add(page, "\">\n");
}

void chart_bars(text *page, const char *title, const bar *bars, size_t count)
{
    double max = 0;
    for (size_t i = 0; i < count; i++)
        max = fmax(max, bars[i].value + (isnan(bars[i].margin) ? 0 : bars[i].margin));
    double scale = max > 0 ? BAR_ROOM / max : 0;
    begin_chart(page, title, (int)count * ROW_HEIGHT);
    for (const bar *each = bars; each < bars + count; each++) {
        int middle = (int)(each - bars) * ROW_HEIGHT + ROW_HEIGHT / 2;
        text_printf(page, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">", BAR_LEFT - 8, middle + 4);
        html_escape(page, each->label);
        text_printf(page, "</text><rect class=\"s0\" x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"16\"/>",
                    BAR_LEFT, middle - 8, each->value * scale);
        if (each->margin > 0)
            text_printf(page, "<path class=\"whisker\" d=\"M%.1f %dv8m0-4H%.1fm0-4v8\"/>",
                        BAR_LEFT + fmax(each->value - each->margin, 0) * scale, middle - 4,
                        BAR_LEFT + (each->value + each->margin) * scale);
        text_printf(page, "<text x=\"%d\" y=\"%d\">", BAR_LEFT + BAR_ROOM + 10, middle + 4);
        add_number(page, each->value, max);
        if (!isnan(each->margin)) {
            text_add(page, " &#177; ");
            add_number(page, each->margin, max);
        }
        text_add(page, "</text>\n");
    }
    text_add(page, "</svg></figure>\n");
}

typedef struct {
    double min_x, max_x, max_y;
    bool log_x;
} axes;

static double left_of(const axes *frame, double x)
{
    double share = frame->log_x ? log(x / frame->min_x) / log(frame->max_x / frame->min_x)
                                : (x - frame->min_x) / (frame->max_x - frame->min_x);
    return PLOT_LEFT + (isfinite(share) ? share : 0.5) * (PLOT_RIGHT - PLOT_LEFT);
}

static double top_of(const axes *frame, double y)
{
    return PLOT_BOTTOM - y / frame->max_y * (PLOT_BOTTOM - PLOT_TOP);
}

/* 1, 2 or 5 times a power of ten, for at most five steps. */
static double round_step(double range)
{
    double power = pow(10, floor(log10(range / 5))), ratio = range / 5 / power;
    return power * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10);
}

static void add_x_label(text *page, const axes *frame, double x)
{
    text_printf(page, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">", left_of(frame, x),
                PLOT_BOTTOM + 18);
    add_number(page, x, x == floor(x) ? 0 : x);
    text_add(page, "</text>");
}

static void add_axes(text *page, axes *frame, const char *x_title, const series *first)
{
    double step = round_step(frame->max_y > 0 ? frame->max_y : 1);
    int steps = (int)fmax(ceil(frame->max_y / step), 1);
    frame->max_y = steps * step;
    for (int i = 0; i <= steps; i++)
        text_printf(
            page,
            "<path class=\"grid\" d=\"M%d %.1fH%d\"/><text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%g</text>",
            PLOT_LEFT, top_of(frame, i * step), PLOT_RIGHT, PLOT_LEFT - 6, top_of(frame, i * step) + 4,
            i * step);
    for (size_t i = 0; frame->log_x && i < first->count; i += first->count / 9 + 1)
        add_x_label(page, frame, first->x[i]);
    step = round_step(frame->max_x);
    for (int i = 0; !frame->log_x && i * step <= frame->max_x; i++)
        add_x_label(page, frame, i * step);
    text_printf(page, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">", (PLOT_LEFT + PLOT_RIGHT) / 2,
                LINES_HEIGHT - 4);
    html_escape(page, x_title);
    text_add(page, "</text>\n");
}

static void add_line(text *page, const axes *frame, const series *line, size_t number)
{
    text_printf(page, "<polyline class=\"s%zu%s\" points=\"", number % SERIES_STYLES,
                number / SERIES_STYLES % 2 ? " dashed" : "");
    for (size_t i = 0; i < line->count; i++)
        text_printf(page, "%.1f,%.1f ", left_of(frame, line->x[i]), top_of(frame, line->y[i]));
    text_add(page, "\"/>");
    for (size_t i = 0; frame->log_x && i < line->count; i++) {
        text_printf(page, "<circle class=\"s%zu\" cx=\"%.1f\" cy=\"%.1f\" r=\"3\"><title>",
                    number % SERIES_STYLES, left_of(frame, line->x[i]), top_of(frame, line->y[i]));
        html_escape(page, line->label);
        text_printf(page, ": %.4g</title></circle>", line->y[i]);
    }
}

void chart_lines(text *page, const char *title, const char *x_title, bool log_x, const series *lines,
                 size_t count)
{
    axes frame = {.min_x = log_x ? INFINITY : 0, .log_x = log_x};
    for (const series *line = lines; line < lines + count; line++) {
        for (size_t i = 0; i < line->count; i++) {
            frame.min_x = fmin(frame.min_x, line->x[i]);
            frame.max_x = fmax(frame.max_x, line->x[i]);
            frame.max_y = fmax(frame.max_y, line->y[i]);
        }
    }
    begin_chart(page, title, LINES_HEIGHT);
    add_axes(page, &frame, x_title, lines);
    for (size_t i = 0; i < count; i++)
        add_line(page, &frame, &lines[i], i);
    text_add(page, "</svg><ul>");
    for (size_t i = 0; i < count; i++) {
        text_printf(page, "<li><i class=\"s%zu%s\"></i>", i % SERIES_STYLES,
                    i / SERIES_STYLES % 2 ? " dashed" : "");
        html_escape(page, lines[i].label);
        text_add(page, "</li>");
    }
    text_add(page, "</ul></figure>\n");
}
