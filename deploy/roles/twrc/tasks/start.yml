---
- name: Start the units, and see that frames flow
  vars:
    # A run that starts paused, or that may be over already, cannot be asked for frames.
    twrc_must_flow: "{{ not twrc_plan.paused and (not twrc_plan.ends or twrc_restart in ['always', 'on-success']) }}"
  block:
    - name: Restart what has changed
      ansible.builtin.meta: flush_handlers

    # A short transfer may have ended since its unit was restarted, and must not begin again.
    - name: Start the units, now and at every boot
      ansible.builtin.systemd_service:
        name: twrc-{{ item }}.service
        state: started
        enabled: true
      loop: "{{ twrc_roles }}"
      when: twrc_restarted is not defined

    - name: Ask the channel whether all is well # noqa: run-once[task]
      ansible.builtin.command:
        argv:
          - "{{ twrc_venv }}/bin/twrc"
          - status
          - --connect={{ twrc_own_address }}
          - --keys={{ twrc_config }}/keys
          - --wait={{ twrc_wait_s if twrc_must_flow else 3 }}
      delegate_to: "{{ twrc_channel_board }}"
      run_once: true
      register: twrc_status
      changed_when: false
      failed_when: false

    - name: Show the status # noqa: run-once[task]
      ansible.builtin.debug:
        msg: "{{ twrc_status.stdout_lines + twrc_status.stderr_lines }}"
      run_once: true

    # This fails on every board, so that each shows its log.
    - name: Require that frames flow
      ansible.builtin.assert:
        that: twrc_status.rc == 0 or not twrc_must_flow
        quiet: true

  rescue:
    - name: Read the units' last words
      ansible.builtin.command: journalctl --unit=twrc-* --lines=15 --output=cat --no-pager
      register: twrc_log
      changed_when: false

    - name: Say that the cluster does not run
      ansible.builtin.fail:
        msg: >-
          {{ ['The cluster does not run. If a node waits for the channel, check twrc_channel_host.']
             + twrc_status.stderr_lines | default([]) + twrc_log.stdout_lines }}
