// Projection, back-projection and the algebraic sweep, for a slice or a cone.
// No two tasks write the same value, so the sums have one order at any thread count.
#include "../core/team.hpp"
#include "cone.hpp"
#include "slice.hpp"

namespace nlm::NLM_TIER {
namespace {

constexpr int views_at_once = 32;  // back-projected into a tile while it is in the cache

template <class Body> struct Worker {
    Buffer<float> scratch;
    Body& body;
    Worker(Team&, Index floats, Body& body) : scratch(floats), body(body) {}
    void run(int task) { body(task, scratch); }
};

template <class Grid> class Projector {
    const ProjectorJob& job;
    const Beam& beam;
    Team team;
    Grid grid;
    const typename Grid::Detector detector;

    template <class Body> void each(int tasks, Body body) {
        const Index floats = grid.scratch();
        team.run_independent<Worker<Body>>(tasks, floats, body);
    }
    bool reaches(int view) {
        team.covers(double(view) / beam.views, double(view) / beam.views);
        return view < beam.views && team.status() == finished;
    }
    float* projection(int view) const { return job.projections + Index(view) * beam.rows * beam.columns; }

    // Then calls then(value, pixel) for each ray.
    template <class Then> void project(const View& view, Then then) {
        grid.face(view, [&](int tasks, auto body) { each(tasks, body); });
        each(grid.ray_tasks(), [&](int task, float* scratch) {
            grid.project(view, task, scratch, detector);
            const Range columns = grid.columns_of(task);
            for (int row = 0; row < beam.rows; ++row)
                for (int u = columns.first; u < columns.end; ++u)
                    then(detector.at(0, row, u), Index(row) * beam.columns + u);
        });
    }

    NLM_NOINLINE void back_project(const View& view, int slot, int task, float* scratch) const {
        const bool sweeps = job.step == sweeping;
        grid.back_project(view, detector, slot, task, scratch, !sweeps, sweeps ? job.floor : -infinity);
    }

    void back_project_from(int first) {
        const int count = min(views_at_once, beam.views - first);
        each(count, [&](int slot, float*) {
            for (int row = 0; row < beam.rows; ++row)
                for (int u = 0; u < beam.columns; ++u)
                    detector.at(slot, row, u) = projection(first + slot)[Index(row) * beam.columns + u];
        });
        each(grid.voxel_tasks(), [&](int task, float* scratch) {
            for (int slot = 0; slot < count; ++slot) back_project(View(beam, first + slot), slot, task, scratch);
        });
    }

    void visit(int number) {
        const View view(beam, number);
        float* measured = projection(number);
        project(view, [&](float& value, Index pixel) {
            if (job.step == projecting)
                measured[pixel] = value;
            else
                value = (measured[pixel] - value) * job.gains[pixel];
        });
        if (job.step == sweeping)
            each(grid.voxel_tasks(), [&](int task, float* scratch) { back_project(view, 0, task, scratch); });
    }

public:
    Projector(const ProjectorJob& job, const Control& control)
        : job(job),
          beam(job.beam),
          team(control),
          grid(beam),
          detector(beam, job.step == back_projecting ? min(views_at_once, beam.views) : 1) {}

    Status run() {
        team.covers(0, 0);
        if (job.input) each(grid.voxel_tasks(), [&](int task, float*) { grid.read(job.input, task); });
        if (job.step == back_projecting)
            for (int view = 0; reaches(view); view += views_at_once) back_project_from(view);
        else
            for (int turn = 0; reaches(turn); ++turn) visit(job.order[turn]);
        team.covers(1, 1);
        if (job.output) each(grid.voxel_tasks(), [&](int task, float*) { grid.write(job.output, task); });
        return team.status();
    }
};

}  // namespace

Status run_projector(const ProjectorJob& job, const Control& control) {
    return catch_allocation_failure(
        [&] { return job.beam.is_cone ? Projector<Cone>(job, control).run() : Projector<Slice>(job, control).run(); });
}

}  // namespace nlm::NLM_TIER
