/* The other side of the tests on Windows.
 *
 *   windows_peer arm              a process rig whose arm stands still
 *   windows_peer hang             one that answers once, and then never again
 *   windows_peer event PID N      delivers console event N to a process that the test has started
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

static int answer(int hangs) {
    char line[4096];
    while (fgets(line, sizeof line, stdin)) {
        puts("{\"alpha\": 0.1, \"beta\": 0, \"pressures\": [1, 1, 1]}");
        fflush(stdout);
        if (hangs) Sleep(INFINITE);
    }
    return 0;
}

/* A console does the same: it starts a thread in the process, which calls the handlers. */
static int deliver(DWORD id, UINT_PTR event) {
    FARPROC routine = GetProcAddress(GetModuleHandleA("kernelbase.dll"), "CtrlRoutine");
    HANDLE process = OpenProcess(PROCESS_ALL_ACCESS, FALSE, id);
    if (!routine || !process) return 1;
    return !CreateRemoteThread(process, NULL, 0, (LPTHREAD_START_ROUTINE)(void *)routine, (void *)event, 0, NULL);
}

int main(int count, char **words) {
    if (count == 4 && !strcmp(words[1], "event")) return deliver(atoi(words[2]), atoi(words[3]));
    return count == 2 ? answer(!strcmp(words[1], "hang")) : 2;
}
