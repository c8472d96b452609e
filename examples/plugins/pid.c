/* A PID law, as flight code might have it. All memory is in the caller's struct. */

typedef struct {
    double kp, kd, ki;
    double integral[3];
} Pid;

void pid_step(Pid *pid, double step_s, const double error[3], const double rate_error[3],
              double torque[3]) {
    for (int axis = 0; axis < 3; axis++) {
        pid->integral[axis] += step_s * error[axis];
        torque[axis] = -pid->kp * error[axis] - pid->kd * rate_error[axis]
                       - pid->ki * pid->integral[axis];
    }
}
