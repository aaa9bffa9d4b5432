/* A price for weight gives each class a favourite item, and bounds the optimum. Dynamic programming then
 * tries departures from the favourites, cheapest class first, and keeps only the sums that no lighter one
 * matches and that could still beat the best. The approximate form also merges sums whose values are close.
 */
#include "policies/placement/knapsack.h"

#include "policies/placement/placement.h"

#include <math.h>
#include <stdlib.h>

enum { PRICE_HALVINGS = 80, MAX_STATES = 1 << 21 };

/* A choice for every class: that of its parent, with one change. State 0 is all the favourites. */
typedef struct {
    double value, weight;
    uint32_t parent, class_number;
    unsigned item;
} state;

typedef struct {
    knapsack_class *classes;
    double capacity, price, bound;
    double slack;  /* a sum is dropped unless it could beat the best by more than this */
    double merged; /* or a lighter one by more than this */
    state *states;
    uint32_t state_count, best;
    scored_object *front, *next; /* of states, scored by minus their weight */
    size_t front_count, room;
} search;

static double profit(const knapsack_class *own, unsigned item, double price)
{
    return own->values[item] - price * (double)own->weights[item];
}

static state choose_favourites(knapsack_class *classes, size_t count, double price)
{
    state sum = {0};
    for (knapsack_class *own = classes; own < classes + count; own++) {
        own->chosen = 0;
        for (unsigned item = 1; item < own->count; item++)
            if (profit(own, item, price) > profit(own, own->chosen, price))
                own->chosen = item;
        sum.value += own->values[own->chosen];
        sum.weight += (double)own->weights[own->chosen];
    }
    return sum;
}

/* The lowest at which the favourites fit. */
static double find_price(knapsack_class *classes, size_t count, double capacity)
{
    double low = 0, high = 0;
    for (const knapsack_class *own = classes; own < classes + count; own++)
        for (unsigned item = 1; item < own->count; item++)
            high = fmax(high, 2 * own->values[item] / fmax((double)own->weights[item], 1));
    if (choose_favourites(classes, count, 0).weight <= capacity)
        return 0;
    for (int i = 0; i < PRICE_HALVINGS; i++) {
        double middle = (low + high) / 2;
        *(choose_favourites(classes, count, middle).weight <= capacity ? &high : &low) = middle;
    }
    return high;
}

static double min_loss(const knapsack_class *own, double price)
{
    double least = INFINITY;
    for (unsigned item = 0; item < own->count; item++)
        if (item != own->chosen)
            least = fmin(least, profit(own, own->chosen, price) - profit(own, item, price));
    return least;
}

static bool could_win(const search *self, state sum)
{
    return sum.value + self->price * (self->capacity - sum.weight) >
           self->states[self->best].value + self->slack;
}

static bool make_room(search *self, size_t wanted)
{
    if (wanted <= self->room || wanted > MAX_STATES)
        return wanted <= self->room;
    size_t room = 2 * wanted < MAX_STATES ? 2 * wanted : MAX_STATES;
    state *states = reallocarray(self->states, room, sizeof *states);
    scored_object *front = reallocarray(self->front, room, sizeof *front),
                  *next = reallocarray(self->next, room, sizeof *next);
    self->states = states ? states : self->states;
    self->front = front ? front : self->front;
    self->next = next ? next : self->next;
    self->room = states && front && next ? room : self->room;
    return self->room == room;
}

/* False if there is no room for its states. */
static bool try_class(search *self, uint32_t number)
{
    const knapsack_class *own = &self->classes[number];
    if (!make_room(self, self->state_count + self->front_count * own->count))
        return false;
    size_t count = 0;
    for (const scored_object *each = self->front; each < self->front + self->front_count; each++) {
        for (unsigned item = 0; item < own->count; item++) {
            state sum = {self->states[each->object].value + own->values[item] - own->values[own->chosen],
                         -each->score + (double)own->weights[item] - (double)own->weights[own->chosen],
                         each->object, number, item};
            if (!could_win(self, sum))
                continue;
            uint32_t index = item == own->chosen ? each->object : self->state_count++;
            if (item != own->chosen)
                self->states[index] = sum;
            if (sum.weight <= self->capacity && sum.value > self->states[self->best].value)
                self->best = index;
            self->next[count++] = (scored_object){-sum.weight, index};
        }
    }
    sort_by_score(self->next, count);
    self->front_count = 0;
    double most = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        if (self->states[self->next[i].object].value > most + self->merged) {
            most = self->states[self->next[i].object].value;
            self->front[self->front_count++] = self->next[i];
        }
    }
    return true;
}

/* `order` has the classes by rising loss. Returns how much more than the best the optimum could be worth. */
static double explore(search *self, const scored_object *order, size_t count)
{
    self->front[self->front_count++] = (scored_object){-self->states[0].weight, self->state_count++};
    size_t tried = 0;
    while (tried < count && self->front_count > 0 &&
           self->bound + order[tried].score > self->states[self->best].value + self->slack)
        if (!try_class(self, order[tried++].object))
            return self->bound - self->states[self->best].value;
    return fmin(self->slack + self->merged * (double)tried, self->bound - self->states[self->best].value);
}

bool knapsack_solve(knapsack_class *classes, size_t count, uint64_t capacity, double epsilon, double *gap)
{
    search self = {.classes = classes, .capacity = (double)capacity};
    scored_object *order = calloc(count + 1, sizeof *order);
    bool ready = order && make_room(&self, 1);
    if (ready) {
        self.price = find_price(classes, count, self.capacity);
        state favourites = self.states[0] = choose_favourites(classes, count, self.price);
        self.bound = favourites.value + self.price * (self.capacity - favourites.weight);
        self.slack = epsilon * favourites.value / 2;
        self.merged = self.slack / (double)(count + 1);
        for (size_t i = 0; i < count; i++)
            order[i] = (scored_object){-min_loss(&classes[i], self.price), (uint32_t)i};
        sort_by_score(order, count);
        double shortfall = explore(&self, order, count);
        *gap = self.states[self.best].value > 0 ? fmax(shortfall, 0) / self.states[self.best].value : 0;
        for (uint32_t at = self.best; at != 0; at = self.states[at].parent)
            classes[self.states[at].class_number].chosen = self.states[at].item;
    }
    free(self.states);
    free(self.front);
    free(self.next);
    free(order);
    return ready;
}
